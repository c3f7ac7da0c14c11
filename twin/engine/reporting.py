"""Turns a zone's live state into reports."""

from heapq import nlargest
from itertools import islice
from typing import Any

from twin.engine.analysis import Analysis
from twin.engine.state import ZoneState
from twin.estimation.estimates import Estimates
from twin.forecasting.distribution import IssuedForecast, as_forecast, given_age
from twin.forecasting.snapshot import StationSnapshot
from twin.mirror.feed.notes import clock_offsets, feed_notes
from twin.mirror.records import Order
from twin.schema.reports import BasketReport, Estimate, OrderReport, RobotReport, StationReport, ZoneReport
from twin.schema.steady_state import SteadyState
from twin.util.stations import NOWHERE
from twin.zones.model import Figures, ZoneModel

_RISKIEST_ORDERS, _COMMONEST_BASKETS, _NAMED_STATIONS = 20, 10, 5


def zone_report(
    state: ZoneState[Any], model: ZoneModel[Any, Any], analysis: Analysis | None, learned: Figures, notes: list[str]
) -> ZoneReport:
    floor = state.floor
    analysis = analysis or Analysis(floor.now, SteadyState())
    stations = {
        name: StationReport(
            queue_length=station.queue_length,
            picking=len(mirrored.running),
            arrival_rate=station.arrival_rate.mean,
            arrival_rate_estimate=station.arrival_rate,
            pick_time=station.pick_time,
            switch_time=station.switch_time,
            observed_wait_seconds=mirrored.recent_wait,
            wait_now_seconds=analysis.waits_now.get(name),
            details=station.details,
        )
        for (name, station), mirrored in zip(station_snapshots(model).items(), floor.queues.stations, strict=False)
    }
    order_rate = state.estimates.demand.order_rate(floor.now)
    riskiest = islice((floor.orders[name] for name, _ in analysis.ranked if name in floor.orders), _RISKIEST_ORDERS)
    return ZoneReport(
        kind=model.config.kind,
        discipline=getattr(model.config, "discipline", None),
        last_event=floor.now or None,
        applied=state.stream.applied,
        open_orders=len(floor.orders),
        completed_orders=floor.completed,
        cancelled_orders=floor.cancelled,
        order_rate=order_rate,
        steady_state=analysis.steady_state,
        accuracy=state.forecaster.scores.report(),
        stations=stations,
        robots=robot_reports(model),
        baskets=_baskets(state.estimates),
        observed_wait_seconds=floor.queues.recent_wait,
        orders_at_risk=sum(at_risk and name in floor.orders for name, at_risk in analysis.ranked)
        + analysis.more_at_risk,
        riskiest_orders=[order_report(state, it, state.forecaster.issued.get(it.id), analysis) for it in riskiest],
        backlog=analysis.backlog,
        changes=list(state.estimates.changes),
        repairs=dict(floor.repairs),
        late_events=state.stream.late,
        sequence_gaps=state.stream.sequences.missing,
        clock_offsets=clock_offsets(floor),
        notes=_notes(order_rate, stations) + notes + feed_notes(floor),
        learned=learned,
        unassigned_picks=len(floor.queues.unplaced.queue),
    )


def station_snapshots(model: ZoneModel[Any, Any]) -> dict[str, StationSnapshot]:
    estimates = model.estimates
    rates = estimates.demand.station_rates(model.floor.now)
    picks = estimates.pick_times.estimates()
    switches = [*estimates.switch_times.estimates(), Estimate()]  # A priority station has none.
    queues = model.floor.queues.stations
    return {
        name: StationSnapshot(len(queues[at].queue), rates[at], picks[at], switches[at], model.details(at))
        for at, name in enumerate(estimates.stations)
    }


def order_report(
    state: ZoneState[Any], order: Order, issued: IssuedForecast | None, analysis: Analysis | None = None
) -> OrderReport:
    allowed = None if order.due is None else order.due - order.created
    latest = None
    stations = order.visited
    if order.status == "open":
        stations = sorted({pick.station for pick in order.done + order.picks} - {NOWHERE})
        age = max(max(state.floor.now, analysis.time if analysis else 0.0) - order.created, 0.0)
        quantiles = analysis.forecast(order.id, order.created, issued) if analysis else None
        quantiles = quantiles or (issued.quantiles if issued else None)
        if quantiles is not None:
            latest = as_forecast(given_age(quantiles, age) if age > quantiles[0] else quantiles, allowed, age)
    return OrderReport(
        order=order.id,
        status=order.status,
        created=order.created,
        due=order.due,
        lines=order.lines,
        open_picks=len(order.picks),
        stations=[state.estimates.stations[index] for index in stations],
        first_forecast=as_forecast(issued.quantiles, allowed) if issued else None,
        forecast=latest,
        expected=order.created + latest.p50 if latest else None,
        closed=None if order.presumed and order.status == "completed" else order.closed,
    )


def robot_reports(model: ZoneModel[Any, Any]) -> dict[str, RobotReport]:
    gated = model.mirror_rules().route in ("gated", "globally-gated")
    reports = {}
    for name, robot in sorted(model.floor.robots.items()):
        station = None if robot.station == NOWHERE else model.estimates.stations[robot.station]
        gate = model.floor.queues.stations[robot.station].gated if gated and robot.present else None
        reports[name] = report = RobotReport(station, "waiting", robot.since, gate, robot.order, robot.rack)
        if robot.stopped is not None:
            report.activity = "stopped"
            report.since = robot.stopped
            report.stop_reason = robot.stop_reason
        elif robot.order is not None:
            report.activity = "picking"
        elif not robot.present and station is not None:
            report.activity = "moving"
    return reports


def _baskets(estimates: Estimates) -> list[BasketReport]:
    patterns = estimates.demand.patterns()
    total = sum(patterns.values()) or 1.0
    commonest = nlargest(_COMMONEST_BASKETS, patterns, key=patterns.__getitem__)
    return [BasketReport(patterns[it] / total, [estimates.stations[index] for index in it]) for it in commonest]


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
