"""Steady states as tables for a person."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Column, Table

from twin.config.zone import ZoneConfig
from twin.schema.steady_state import StationSteadyState, SteadyState
from twin.studies.sweep import Sweep
from twin.util.wording import listed

_METHODS = {"exact": "Exact", "approximation": "Approximate", "simulation": "Simulated"}


def _number(value: float) -> str:
    return f"{value:,.2f}" if 0.1 <= value < 1e9 or value == 0 else f"{value:.3g}"


def _seconds(value: float) -> str:
    return f"{_number(value)} s"


def _share(value: float) -> str:
    return f"{value:,.1%}"


def _rate(value: float) -> str:
    return f"{value:.4g}/s"


def _rate_and_hourly(value: float) -> str:
    return f"{_rate(value)} ({value * 3600:,.0f} an hour)" if value * 3600 >= 10 else _rate(value)


class _Figure(NamedTuple):
    """One figure of a steady state as it is shown: its field, its title and its format."""

    key: str
    title: str
    text: Callable[[float], str]


_OF_A_ZONE = (
    _Figure("utilization", "Utilization", _share),
    _Figure("wait_seconds", "Mean wait of a pick", _seconds),
    _Figure("order_seconds", "Mean order time", _seconds),
    _Figure("cycle_seconds", "Mean cycle", _seconds),
    _Figure("throughput", "Orders completed", _rate_and_hourly),
    _Figure("max_throughput", "Most orders it can take", _rate_and_hourly),
    _Figure("max_priority_arrival_rate", "Most priority picks it can take", _rate_and_hourly),
    _Figure("backlog_growth_per_second", "Picks it falls behind", _rate_and_hourly),
)
_OF_A_FULL_LINE = (
    _Figure("tote_wait_ratio", "Pickers' time spent waiting for totes", _share),
    _Figure("enough_tote_rate", "Tote rate past which the gain is under 5%", _rate),
    _Figure("flow_tight_upper_seconds", "Tighter upper bound on the mean flow time", _seconds),
)
_OF_A_STATION = (
    _Figure("utilization", "Utilization", _share),
    _Figure("wait_seconds", "Wait", _seconds),
    _Figure("queue_length", "Picks waiting", _number),
    _Figure("flow_seconds", "Flow time", _seconds),
    _Figure("max_throughput", "Most orders", _rate),
)
_OF_A_POINT = (
    _Figure("utilization", "Busy", _share),
    _Figure("wait_seconds", "Wait (s)", _number),
    _Figure("order_seconds", "Order time (s)", _number),
    _Figure("cycle_seconds", "Cycle (s)", _number),
    _Figure("max_throughput", "Most orders (/s)", "{:.4g}".format),
    _Figure("flow_lower_seconds", "Flow lower (s)", _number),
    _Figure("flow_seconds", "Flow time (s)", _number),
    _Figure("flow_upper_seconds", "Flow upper (s)", _number),
    _Figure("flow_tight_upper_seconds", "Tight upper (s)", _number),
)


def show_zone(name: str, config: ZoneConfig, state: SteadyState) -> None:
    if state.missing:
        show_heading(f"{_title(name, config)}: cannot be solved until the site file plans {listed(state.missing)}.\n")
        return
    verdict = {True: "keeps up", False: "UNSTABLE, its queues grow without end", None: "has a full backlog"}
    show_heading(f"{_title(name, config)}: {verdict[state.stable]}. {_METHODS[state.method or '']} figures.")
    _show_figures(state, _OF_A_ZONE)
    if state.stations:
        _show_rows("Station", state.stations.items(), _OF_A_STATION, "no bound")
    if state.flow_quantiles is not None:
        print("  With a full backlog:")
        _show_figures(state, _OF_A_FULL_LINE)
        times = {"mean": (state.flow_lower_seconds, state.flow_seconds, state.flow_upper_seconds)}
        times |= {key: (at.lower_seconds, at.seconds, at.upper_seconds) for key, at in state.flow_quantiles.items()}
        rows = ([key, *(_seconds(time or 0.0) for time in three)] for key, three in times.items())
        show_table(["Flow time", "Lower bound", "Simulated", "Upper bound"], rows)


def show_sweep(name: str, config: ZoneConfig, sweep: Sweep) -> None:
    where = f" at {listed(sweep.stations)}" if sweep.stations else ""
    methods = " or ".join(sorted({_METHODS[state.method or ""] for state in sweep.states})).capitalize()
    show_heading(f"{_title(name, config)}, by {sweep.figure}{where}. {methods} figures.")
    rows = [(f"{value:.6g}", state) for value, state in zip(sweep.values, sweep.states, strict=True)]
    _show_rows(sweep.figure, rows, _OF_A_POINT, "unstable")


def show_heading(text: str) -> None:
    _console().print(text, style="bold", soft_wrap=True)


def show_table(titles: Sequence[str], rows: Iterable[Sequence[str]], *, headed: bool = True) -> None:
    """The first column names the row, and the others hold numbers. A table too wide for the screen is never cut."""
    names = Column(titles[0], no_wrap=True)
    numbers = (Column(title, justify="right" if headed else "left") for title in titles[1:])
    table = Table(names, *numbers, box=box.SIMPLE_HEAD, show_header=headed, collapse_padding=True)
    for row in rows:
        table.add_row(*row)
    console = _console()
    width = console.measure(table, options=console.options.update_width(10_000))
    if width.minimum > console.width:
        console.width = width.maximum
    console.print(table)


def _console() -> Console:
    return Console(markup=False, emoji=False, highlight=False)


def _title(name: str, config: ZoneConfig) -> str:
    discipline = getattr(config, "discipline", None)
    return f"{name} ({config.kind}, {discipline})" if discipline else f"{name} ({config.kind})"


def _show_figures(state: SteadyState, figures: Sequence[_Figure]) -> None:
    values = [(figure, getattr(state, figure.key)) for figure in figures]
    rows = [(figure.title, figure.text(value)) for figure, value in values if value is not None]
    show_table(["", ""], rows, headed=False)


def _show_rows(
    title: str, rows: Iterable[tuple[str, SteadyState | StationSteadyState]], figures: Sequence[_Figure], infinite: str
) -> None:
    """Leaves out a column that no row has."""
    states = list(rows)
    shown = [figure for figure in figures if any(getattr(state, figure.key) is not None for _, state in states)]

    def cells(state: SteadyState | StationSteadyState) -> list[str]:
        values = [getattr(state, figure.key) for figure in shown]
        absent = "-" if getattr(state, "stable", False) else infinite
        return [absent if value is None else figure.text(value) for figure, value in zip(shown, values, strict=True)]

    show_table([title, *(figure.title for figure in shown)], ([name, *cells(state)] for name, state in states))
