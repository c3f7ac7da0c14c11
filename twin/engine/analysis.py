"""Solves a snapshot's steady state and rolls it forward. This is the slow part, and any thread may do it."""

from collections.abc import Iterator

from twin.advice.view import OpenOrder
from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.engine.findings import Analysis
from twin.engine.snapshot import Snapshot
from twin.engine.zone import ZoneTwin
from twin.forecasting.guess import as_forecast, given_age, refreshed
from twin.forecasting.rollouts import BACKLOG_MINUTES, deciles
from twin.schema.events import EVENT_TYPES, Event
from twin.schema.reports import Backlog
from twin.zones.kinds import solve

__all__ = ["Analysis", "analyse", "warm_up"]

AT_RISK = 0.2
"""The chance of missing its due time from which an order is at risk."""


def analyse(snapshot: Snapshot) -> Analysis:
    view, outlook = snapshot.view(), snapshot.outlook
    analysis = Analysis(view.time, solve(view.figures))
    if outlook.scene is None:
        for order, guess in zip(view.orders, outlook.guesses, strict=True):
            if guess is not None:
                analysis.forecasts[order.id] = order.created, given_age(guess.quantiles, view.time - order.created)
    else:
        completions, waits, backlog = outlook.scene(outlook.seed)
        analysis.waits_now = dict(zip(view.stations, waits.mean(axis=0).tolist(), strict=True))
        ahead = zip(BACKLOG_MINUTES, deciles(backlog).round().tolist(), strict=True)
        analysis.backlog = [Backlog(minutes, *picks) for minutes, picks in ahead]
        remaining = (deciles(completions) + outlook.finishing_seconds).tolist()
        for order, guess, left in zip(view.orders, outlook.guesses, remaining, strict=True):
            age = max(view.time - order.created, 0.0)
            analysis.forecasts[order.id] = order.created, refreshed(guess, tuple(left), age, outlook.stretch)
    risks = sorted(
        (_risk(order, analysis) for order in view.orders if order.id in analysis.forecasts or order.due), reverse=True
    )
    analysis.ranked = [(name, late >= AT_RISK) for late, _, name in risks]
    return analysis


def warm_up(config: ZoneConfig) -> None:
    """Compile a zone's models before real events need them, by running a throwaway twin on made-up ones."""
    twin = ZoneTwin("", config, Settings())
    for event in _rehearsal(config.all_stations[:2]):
        twin.submit(event)
    analyse(twin.snapshot())


def _rehearsal(stations: tuple[str, ...]) -> Iterator[Event]:
    steps = "order.created order.assigned tote.arrived robot.arrived robot.pick_started robot.pick_finished"
    time = 1e9
    for number in range(40):
        for step in (*steps.split(), "order.completed", "robot.departed"):
            time += 1
            names = {"id": "e", "order": str(number), "robot": "r", "station": stations[number % len(stations)]}
            yield EVENT_TYPES[step].model_validate({"time": time, **names})


def _risk(order: OpenOrder, analysis: Analysis) -> tuple[float, float, str]:
    """The chance of being late, then by how much; with no due time, the order's whole time."""
    if order.id not in analysis.forecasts:
        overdue = analysis.time - (order.due or analysis.time)
        return float(overdue > 0), overdue, order.id
    _, quantiles = analysis.forecasts[order.id]
    if order.due is None:
        return -1.0, quantiles[1], order.id
    allowed = order.due - order.created
    late = as_forecast(quantiles, allowed, analysis.time - order.created).late_probability or 0.0
    return round(late, 2), quantiles[1] - allowed, order.id
