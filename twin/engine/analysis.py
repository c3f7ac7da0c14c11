"""Solves a snapshot's steady state and simulates its future. This is the slow part, and any thread may do it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import IssuedForecast, Quantiles, as_forecast, given_age, refreshed
from twin.forecasting.snapshot import AskedOrders, Snapshot
from twin.schema.reports import Backlog
from twin.schema.steady_state import SteadyState
from twin.simulation.inputs import BACKLOG_MINUTES
from twin.util.compiled import Floats
from twin.zones.kinds import solve

AT_RISK = 0.2
"""The probability of missing its due time from which an order is at risk."""
_MOST_RANKED = 1_000


@dataclass(slots=True)
class Analysis:
    """The part of a zone's report that comes from its models."""

    time: float
    steady_state: SteadyState
    waits_now: dict[str, float] = field(default_factory=dict)
    backlog: list[Backlog] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """Each order's row in `created` and `times_left`."""
    created: Floats = field(default_factory=lambda: np.zeros(0))
    times_left: Floats | None = None
    stretch: tuple[float, float] = (1.0, 1.0)
    ranked: list[tuple[str, bool]] = field(default_factory=list)
    """The riskiest orders, from the likeliest to be late on, each with whether it is at risk."""
    more_at_risk: int = 0
    """Where there are too many orders to rank, those of the rest that the simulation alone puts at risk."""

    def forecast(self, name: str, created: float, first: IssuedForecast | None) -> Quantiles | None:
        """The quantiles of an order's time. `created` tells it from an earlier order of the same name."""
        row = self.rows.get(name)
        if row is None or self.created[row] != created:
            return None
        age = max(self.time - created, 0.0)
        if self.times_left is None:
            return given_age(first.quantiles, age) if first else None
        p10, p50, p90 = self.times_left[row].tolist()
        return refreshed(first, (p10, p50, p90), age, self.stretch)


def steady_state(snapshot: Snapshot[Any]) -> SteadyState:
    doubt = snapshot.steady_state_doubt
    if doubt == "always":
        return SteadyState()
    found = solve(snapshot.figures)
    if doubt == "unless unstable" and found.stable is False:
        return SteadyState(utilization=found.utilization, max_throughput=found.max_throughput)
    if doubt and found.method == "exact":
        found.method = "approximation"
    return found


def analyse(snapshot: Snapshot[Any], steady: SteadyState | None = None) -> Analysis:
    """`steady` is the steady state, where the caller has solved it already."""
    asked = snapshot.lazy_asked() if snapshot.lazy_asked else _asked_of(snapshot)
    rows = dict(zip(asked.names, range(len(asked.names)), strict=True))
    analysis = Analysis(snapshot.time, steady or steady_state(snapshot), rows=rows, created=asked.created)
    late = np.zeros(len(rows))
    worry = snapshot.time - np.where(asked.due < inf, asked.due, asked.created)
    if snapshot.simulation is not None:
        completions, waits, backlog = snapshot.simulation(snapshot.seed)
        analysis.waits_now = dict(zip(snapshot.stations, waits.mean(axis=0).tolist(), strict=True))
        ahead = zip(BACKLOG_MINUTES, deciles(backlog).round().tolist(), strict=True)
        analysis.backlog = [Backlog(minutes, *picks) for minutes, picks in ahead]
        analysis.times_left = deciles(completions) + snapshot.finishing_seconds
        analysis.stretch = snapshot.stretch
        late = (snapshot.time + completions > asked.due).mean(axis=0)
        worry += analysis.times_left[:, 1]
    by_risk = np.lexsort((-worry, -late))
    risks = (_risk(analysis, asked, row, snapshot.first_forecasts) for row in by_risk[:_MOST_RANKED].tolist())
    analysis.ranked = [(name, late >= AT_RISK) for late, _, name in sorted(filter(None, risks), reverse=True)]
    analysis.more_at_risk = int(np.count_nonzero(late[by_risk[_MOST_RANKED:]] >= AT_RISK))
    return analysis


def _asked_of(snapshot: Snapshot[Any]) -> AskedOrders:
    orders = snapshot.orders
    created = np.array([order.created for order in orders], np.float64)
    return AskedOrders([order.id for order in orders], created, np.array([order.due or inf for order in orders]))


def _risk(
    analysis: Analysis, asked: AskedOrders, row: int, first_forecasts: Mapping[str, IssuedForecast]
) -> tuple[float, float, str] | None:
    """The probability of being late, then by how much; with no due time, the order's whole time."""
    name = asked.names[row]
    created = float(asked.created[row])
    due = float(asked.due[row])
    quantiles = analysis.forecast(name, created, first_forecasts.get(name))
    if quantiles is None:
        return (float(analysis.time > due), analysis.time - due, name) if due < inf else None
    if due == inf:
        return -1.0, quantiles[1], name
    late = as_forecast(quantiles, due - created, analysis.time - created).late_probability or 0.0
    return round(late, 2), quantiles[1] - due + created, name
