"""A replay's result, for a person."""

from collections.abc import Iterable
from datetime import tzinfo

from rich import box
from rich.console import Console
from rich.table import Column, Table

from twin.forecasting.accuracy import UNSCORED_ORDERS
from twin.schema.outlook import Outlook
from twin.schema.reports import SiteReport, ZoneReport
from twin.util.instants import format_instant
from twin.util.local_time import SiteClock
from twin.util.wording import counted
from twin_adapters.replay.outlook_display import CUTOFF_TITLES, cutoff_rows, flow_remarks, learned_lines

_STATIONS_SHOWN = 40
_UNKNOWN = "–"


def show(report: SiteReport, timezone: tzinfo | None = None) -> None:
    console = Console(markup=False, emoji=False, highlight=False)
    for name, zone in report.zones.items():
        _show_zone(console, name, zone)
    if report.outlook:
        _show_outlook(console, report.outlook, timezone)
    _show_backtest(console, report.zones)
    events = report.events
    console.print(f"Events: {events.applied:,} applied, {events.duplicate:,} duplicate, {events.rejected:,} rejected")


def _show_zone(console: Console, name: str, zone: ZoneReport) -> None:
    title = f"{name} ({', '.join(filter(None, [zone.kind, zone.discipline]))})"
    if zone.last_event is None:
        console.print(f"{title}: no events\n", style="bold", soft_wrap=True)
        return
    console.print(f"{title} at {format_instant(zone.last_event)}", style="bold", soft_wrap=True)
    orders = f"{zone.completed_orders:,} completed, {zone.cancelled_orders:,} cancelled, {zone.open_orders:,} open"
    console.print(f"Orders: {orders}" + f", {zone.orders_at_risk:,} of them at risk" * bool(zone.orders_at_risk))
    console.print(f"Steady state: {_steady_state(zone)}", soft_wrap=True)
    busiest = sorted(
        zone.stations, key=lambda it: (-zone.stations[it].queue_length, -(zone.stations[it].arrival_rate or 0))
    )
    shown = set(busiest[:_STATIONS_SHOWN])
    rows = [_station_row(station, zone) for station in zone.stations if station in shown]
    titles = ("Station", "Queue", "Picks/h", "Pick", "Switch", "Recent wait", "Predicted wait")
    console.print(_table(titles, rows))
    for remark in _remarks(zone):
        console.print(remark, soft_wrap=True)
    if zone.learned:
        console.print("Learned from the events, in the site file's keys:")
        for line in learned_lines(zone.learned):
            console.print(f"  {line}", soft_wrap=True)
    console.print()


def _show_outlook(console: Console, outlook: Outlook, timezone: tzinfo | None) -> None:
    """A flow whose orders have no due is left out."""
    for name, flow in outlook.flows.items():
        if not (flow.cutoffs or flow.overdue_orders or flow.past):
            continue
        title = f"Outlook for {name}: the cut-offs of the next 24 hours ({timezone or 'UTC'})"
        console.print(title, style="bold", soft_wrap=True)
        if flow.cutoffs:
            console.print(_table(CUTOFF_TITLES, cutoff_rows(flow, SiteClock(timezone))))
        else:
            console.print("There are none.")
        for remark in flow_remarks(flow):
            console.print(remark, soft_wrap=True)
        console.print()


def _steady_state(zone: ZoneReport) -> str:
    steady = zone.steady_state
    if steady.stable is None:
        return "none" if zone.backlog and not steady.missing else "not known yet"
    parts = ["stable" if steady.stable else "overloaded"]
    if steady.utilization is not None:
        parts.append(f"{steady.utilization:.0%} busy")
    if steady.backlog_growth_per_second:
        parts.append(f"the backlog grows by {3600 * steady.backlog_growth_per_second:,.0f} picks an hour")
    if steady.order_seconds is not None:
        parts.append(f"an order takes {_seconds(steady.order_seconds)}")
    return ", ".join(parts) + (f" ({steady.method})" if steady.method else "")


def _station_row(name: str, zone: ZoneReport) -> list[str]:
    station, steady = zone.stations[name], zone.steady_state.stations.get(name)
    rate = _UNKNOWN if station.arrival_rate is None else f"{3600 * station.arrival_rate:,.1f}"
    times = station.pick_time.mean, station.switch_time.mean, station.observed_wait_seconds
    return [name, f"{station.queue_length:,}", rate, *map(_seconds, (*times, steady.wait_seconds if steady else None))]


def _remarks(zone: ZoneReport) -> Iterable[str]:
    if len(zone.stations) > _STATIONS_SHOWN:
        yield f"These are the {_STATIONS_SHOWN} busiest of {len(zone.stations):,} stations; --json has them all."
    if zone.unassigned_picks:
        yield f"Waiting with no station yet: {counted(zone.unassigned_picks, 'pick')}."
    mended = zone.repairs | {"late_events": zone.late_events, "events_missing_by_seq": zone.sequence_gaps}
    if any(mended.values()):
        yield "Mended or missed: " + ", ".join(f"{it.replace('_', ' ')} {n:,}" for it, n in mended.items() if n) + "."
    yield from zone.notes


def _show_backtest(console: Console, zones: dict[str, ZoneReport]) -> None:
    rows = []
    for name, zone in zones.items():
        it = zone.accuracy
        if it.mae_seconds is not None and it.coverage is not None:
            ratio = f"{it.mae_seconds / it.baseline_mae_seconds:.2f}" if it.baseline_mae_seconds else _UNKNOWN
            errors = _seconds(it.mae_seconds), _seconds(it.baseline_mae_seconds)
            rows.append([name, f"{it.scored:,}", *errors, ratio, f"{it.coverage:.0%}"])
    if not rows:
        console.print("Backtest: too few orders completed to score a forecast.\n")
        return
    console.print("Backtest: the mean error of each order's time, as forecast at its creation", style="bold")
    console.print(_table(("Zone", "Orders", "Twin", "Recent mean", "Ratio", "Within p10–p90"), rows))
    console.print(
        "Recent mean: the error of expecting the mean time of the last 20 orders.\n"
        f"A zone's first {UNSCORED_ORDERS} orders are left out, if it has later ones.\n"
    )


def _table(titles: tuple[str, ...], rows: list[list[str]]) -> Table:
    """Columns with nothing known are left out."""
    kept = [index for index in range(len(titles)) if any(row[index] != _UNKNOWN for row in rows)]
    columns = (Column(titles[index], justify="right" if index else "left", overflow="fold") for index in kept)
    table = Table(*columns, box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*(row[index] for index in kept))
    return table


def _seconds(seconds: float | None) -> str:
    return _UNKNOWN if seconds is None else f"{seconds:,.1f} s"
