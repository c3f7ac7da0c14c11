"""A test of whether the floor follows a decision that no event confirms.

No event announces a new routing or a limit on demand, and a long-run estimate takes hours to show a
small change. So the picks since the decision are put to Page's CUSUM test: a running log-likelihood
ratio of "as told" against "as before", which is kept from going below zero.
"""

import math
from typing import Any

from twin.forecasting.snapshot import Snapshot
from twin.schema.decisions import Action, LimitPriority, RouteOrders

_LOG_ODDS_OF_PROOF = 7.0
_LEAST_RATE = 1e-4


class Evidence:
    """The running CUSUM statistic of one open decision."""

    def __init__(self, action: Action, snapshot: Snapshot[Any]) -> None:
        self._action, self._log_odds = action, 0.0
        self._before = {name: station.arrival_rate.mean or 0.0 for name, station in snapshot.stations.items()}
        self._time, self._counts = snapshot.time, _counts(snapshot)

    def shows_obedience(self, snapshot: Snapshot[Any]) -> bool:
        """Take in the picks since the last call, and say whether the decision is now seen to be followed."""
        counts = _counts(snapshot)
        picks = {name: count - self._counts.get(name, 0) for name, count in counts.items()}
        # Counts fall when the estimates start afresh; such a stretch says nothing.
        if min(picks.values()) >= 0 and snapshot.time >= self._time:
            # It never goes below zero, so a floor that obeys late is seen as soon as one that obeys at once.
            step = self._log_likelihood_ratio(picks, snapshot.time - self._time, snapshot)
            self._log_odds = max(self._log_odds + step, 0.0)
        self._time, self._counts = snapshot.time, counts
        return self._log_odds > _LOG_ODDS_OF_PROOF

    def _log_likelihood_ratio(self, picks: dict[str, int], seconds: float, snapshot: Snapshot[Any]) -> float:
        match self._action:
            case LimitPriority(max_priority_arrival_rate=limit):
                station = snapshot.figures.priority_station
                before = max(self._before[station], limit)
                return picks[station] * _log_ratio(limit, before) + (before - limit) * seconds
            case RouteOrders(routing=routing) if (total := sum(self._before.values())) and snapshot.order_rate.mean:
                odds = (picks[at] * _log_ratio(routing.get(at, 0), self._before[at] / total) for at in picks)
                return sum(odds) * snapshot.order_rate.mean / total  # An order's picks are one piece of evidence.
        return 0.0


def _counts(snapshot: Snapshot[Any]) -> dict[str, int]:
    return {name: station.arrival_rate.samples for name, station in snapshot.stations.items()}


def _log_ratio(told: float, before: float) -> float:
    return math.log(max(told, _LEAST_RATE) / max(before, _LEAST_RATE))
