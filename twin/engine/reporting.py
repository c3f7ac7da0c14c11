"""Turns a live zone into reports."""

from heapq import nlargest
from itertools import islice
from typing import Any

from twin.engine.checkpoint import Stream
from twin.engine.findings import Analysis
from twin.forecasting.guess import as_forecast, given_age
from twin.mirror.records import NOWHERE, Order, Robot
from twin.schema.reports import BasketReport, Estimate, OrderReport, RackReport, RobotReport, StationReport, ZoneReport
from twin.schema.steady_state import SteadyState
from twin.zones.live import LiveZone

Zone = LiveZone[Any, Any]

_RISKIEST_ORDERS, _COMMONEST_BASKETS, _NAMED_STATIONS = 20, 10, 5


def zone_report(zone: Zone, stream: Stream, analysis: Analysis | None) -> ZoneReport:
    floor, estimates = zone.floor, zone.estimates
    analysis = analysis or Analysis(floor.now, SteadyState())
    stations = {}
    for index, (rate, pick_time, switch_time) in enumerate(station_estimates(zone)):
        name, station = estimates.stations[index], zone.queues.stations[index]
        stations[name] = StationReport(
            len(station.queue),
            len(station.running),
            rate.mean,
            rate,
            pick_time,
            switch_time,
            station.recent_wait,
            analysis.waits_now.get(name),
            zone.details(index),
        )
    order_rate = estimates.demand.order_rate(floor.now)
    riskiest = islice((floor.orders[name] for name, _ in analysis.ranked if name in floor.orders), _RISKIEST_ORDERS)
    return ZoneReport(
        kind=zone.config.kind,
        discipline=getattr(zone.config, "discipline", None),
        last_event=floor.now or None,
        applied=stream.applied,
        open_orders=len(floor.orders),
        completed_orders=floor.completed,
        cancelled_orders=floor.cancelled,
        order_rate=order_rate,
        steady_state=analysis.steady_state,
        accuracy=zone.forecaster.scores.report(),
        stations=stations,
        robots=robot_reports(zone),
        baskets=_baskets(zone),
        observed_wait_seconds=zone.queues.recent_wait,
        orders_at_risk=sum(at_risk and name in floor.orders for name, at_risk in analysis.ranked),
        riskiest_orders=[order_report(zone, order, analysis) for order in riskiest],
        backlog=analysis.backlog,
        changes=list(estimates.changes),
        repairs=dict(floor.repairs),
        late_events=stream.late,
        sequence_gaps=stream.sequences.missing,
        notes=_notes(order_rate, stations),
        unassigned_picks=len(zone.queues.unplaced.queue),
    )


def station_estimates(zone: Zone) -> list[tuple[Estimate, Estimate, Estimate]]:
    """λ, β and γ of each station."""
    estimates = zone.estimates
    rates = estimates.demand.station_rates(zone.floor.now)
    picks, switches = estimates.pick_times.estimates(), estimates.switch_times.estimates()
    switches += [Estimate()] * (len(picks) - len(switches))
    return list(zip(rates, picks, switches, strict=True))


def order_report(zone: Zone, order: Order, analysis: Analysis | None) -> OrderReport:
    names, guess = zone.estimates.stations, order.guess
    allowed = None if order.due is None else order.due - order.created
    first, latest, stations = as_forecast(guess.quantiles, allowed) if guess else None, None, order.visited
    if order.status == "open":
        stations = sorted({pick.station for pick in order.done + order.picks} - {NOWHERE})
        age = max(zone.floor.now - order.created, 0.0)
        created, quantiles = analysis.forecasts.get(order.id, (None, None)) if analysis else (None, None)
        if created != order.created:
            quantiles = guess.quantiles if guess else None
        if quantiles is not None:
            latest = as_forecast(given_age(quantiles, age) if age > quantiles[0] else quantiles, allowed, age)
    return OrderReport(
        order.id,
        order.status,
        order.created,
        order.due,
        order.lines,
        len(order.picks),
        [names[index] for index in stations],
        first,
        latest,
        order.created + latest.p50 if latest else None,
        None if order.presumed and order.status == "completed" else order.closed,
    )


def robot_reports(zone: Zone) -> dict[str, RobotReport]:
    return {name: _robot_report(zone, robot) for name, robot in sorted(zone.floor.robots.items())}


def rack_reports(zone: Zone) -> dict[str, RackReport]:
    names = (*zone.estimates.stations, None)
    racks = zone.floor.racks.items()
    return {name: RackReport(rack.position, sum(rack.stock.values()), names[rack.station]) for name, rack in racks}


def _robot_report(zone: Zone, robot: Robot) -> RobotReport:
    station = None if robot.station == NOWHERE else zone.estimates.stations[robot.station]
    report = RobotReport(station, "waiting", robot.since, zone.gate(robot), robot.order, robot.rack, robot.stop_reason)
    if robot.stopped is not None:
        report.activity, report.since = "stopped", robot.stopped
    elif robot.order is not None:
        report.activity = "picking"
    elif not robot.present and station is not None:
        report.activity = "moving"
    return report


def _baskets(zone: Zone) -> list[BasketReport]:
    patterns, names = zone.estimates.demand.patterns(), zone.estimates.stations
    total = sum(patterns.values()) or 1.0
    commonest = nlargest(_COMMONEST_BASKETS, patterns, key=patterns.__getitem__)
    return [BasketReport(patterns[pattern] / total, [names[index] for index in pattern]) for pattern in commonest]


def _notes(order_rate: Estimate, stations: dict[str, StationReport]) -> list[str]:
    notes = []
    if order_rate.source != "measured":
        instead = "so the planned demand stands in" if order_rate.source == "planned" else "and none is planned"
        notes.append(f"Too few orders to measure demand ({order_rate.samples} so far), {instead}.")
    borrowing = any(station.pick_time.samples for station in stations.values())
    for source, instead in (
        ("planned", "so the planned one stands in"),
        ("unknown", "so forecasts rest on the zone's few picks" if borrowing else "and none is planned"),
    ):
        if names := [name for name, station in stations.items() if station.pick_time.source == source]:
            more = f" and {len(names) - _NAMED_STATIONS} more" if len(names) > _NAMED_STATIONS else ""
            notes.append(
                f"Too few picks to measure the pick time at {', '.join(names[:_NAMED_STATIONS])}{more}, {instead}."
            )
    return notes
