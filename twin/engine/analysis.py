"""Solves a snapshot's steady state and simulates its future. This is the slow part, and any thread may do it."""

from dataclasses import dataclass, field
from typing import Any

from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import Quantiles, as_forecast, given_age, refreshed
from twin.forecasting.snapshot import OpenOrder, Snapshot
from twin.schema.reports import Backlog
from twin.schema.steady_state import SteadyState
from twin.simulation.inputs import BACKLOG_MINUTES
from twin.zones.kinds import solve

AT_RISK = 0.2
"""The probability of missing its due time from which an order is at risk."""


@dataclass(slots=True)
class Analysis:
    """The part of a zone's report that comes from its models."""

    time: float
    steady_state: SteadyState
    waits_now: dict[str, float] = field(default_factory=dict)
    backlog: list[Backlog] = field(default_factory=list)
    forecasts: dict[str, tuple[float, Quantiles]] = field(default_factory=dict)
    """Each order's creation time, since an id may come again, and the quantiles of its time."""
    ranked: list[tuple[str, bool]] = field(default_factory=list)
    """Orders from the likeliest to be late to the least, each with whether it is at risk."""


def analyse(snapshot: Snapshot[Any]) -> Analysis:
    analysis = Analysis(snapshot.time, solve(snapshot.figures))
    if snapshot.simulation is None:
        for order in snapshot.orders:
            if order.first_forecast is not None:
                quantiles = given_age(order.first_forecast.quantiles, snapshot.time - order.created)
                analysis.forecasts[order.id] = order.created, quantiles
    else:
        completions, waits, backlog = snapshot.simulation(snapshot.seed)
        analysis.waits_now = dict(zip(snapshot.stations, waits.mean(axis=0).tolist(), strict=True))
        ahead = zip(BACKLOG_MINUTES, deciles(backlog).round().tolist(), strict=True)
        analysis.backlog = [Backlog(minutes, *picks) for minutes, picks in ahead]
        remaining = (deciles(completions) + snapshot.finishing_seconds).tolist()
        for order, left in zip(snapshot.orders, remaining, strict=True):
            age = max(snapshot.time - order.created, 0.0)
            analysis.forecasts[order.id] = order.created, refreshed(order.first_forecast, left, age, snapshot.stretch)
    risks = [_risk(order, analysis) for order in snapshot.orders if order.id in analysis.forecasts or order.due]
    analysis.ranked = [(name, late >= AT_RISK) for late, _, name in sorted(risks, reverse=True)]
    return analysis


def _risk(order: OpenOrder, analysis: Analysis) -> tuple[float, float, str]:
    """The probability of being late, then by how much; with no due time, the order's whole time."""
    if order.id not in analysis.forecasts:
        overdue = analysis.time - (order.due or analysis.time)
        return float(overdue > 0), overdue, order.id
    _, quantiles = analysis.forecasts[order.id]
    if order.due is None:
        return -1.0, quantiles[1], order.id
    allowed = order.due - order.created
    late = as_forecast(quantiles, allowed, analysis.time - order.created).late_probability or 0.0
    return round(late, 2), quantiles[1] - allowed, order.id
