"""What the advisers of sorters and milkruns share: new slots or a new discipline, priced and put into words."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twin.advice.effect import PredictedEffect
from twin.advice.noise import Bootstrap, has_settled_demand, surely_gains
from twin.advice.phrases import joined, outcome
from twin.advice.queues import StationQueues, overburdened
from twin.forecasting.snapshot import Snapshot
from twin.optimization.slotting.problem import OVERLOADED, moves_of
from twin.queueing.steady import missing_keys, moments
from twin.schema.decisions import Action, ChangeDiscipline, MoveSkus, Predicted, Proposal, SkuMove
from twin.schema.event_fields import Discipline
from twin.util.compiled import Floats, Ints
from twin.zones import kinds

REVIEW_SECONDS = 300.0
MOST_MOVES = 12
LEAST_SLOT_GAIN = 0.05
_LEAST_DISCIPLINE_GAIN = 0.2
_LEAST_DISCIPLINE_GAIN_WHEN_EVEN = 0.6
_LEAST_SECONDS = 0.5
_LIFETIME_SECONDS = 2 * 3600.0
_MOST_SKU_SAMPLES = 3_000

_RULES: dict[Discipline, str] = {
    "exhaustive": "Stay at each station until it is empty (exhaustive)",
    "gated": "At each station, pick all that was waiting on arrival and no more (gated)",
    "globally-gated": "On each round, pick only what was waiting when it began (globally gated)",
}


class RouteFigures(NamedTuple):
    """The estimates that a route's cost depends on, and that the bootstrap varies."""

    basket_rate: Floats
    pick_mean: Floats
    switch_mean: Floats


class Holdout(NamedTuple):
    """A holdout test: slots fitted to some of the orders, with the figures and the number of the others."""

    slotting: Ints
    figures: RouteFigures
    samples: float


Cost = Callable[[RouteFigures, str, Ints], float]
"""The mean time under a discipline and a slotting; a multiple of `OVERLOADED` in overload."""


def can_be_advised(snapshot: Snapshot[Any]) -> bool:
    config = snapshot.figures
    known = not missing_keys(config, "baskets", "pick_time", "switch_time") and bool(config.order_rate)
    return known and has_settled_demand(snapshot)


def sku_samples(snapshot: Snapshot[Any]) -> int:
    """Only recent orders are remembered with their SKUs."""
    return min(snapshot.basket_samples, _MOST_SKU_SAMPLES)


def figures_of(snapshot: Snapshot[Any], basket_rate: Floats) -> RouteFigures:
    return RouteFigures(basket_rate, moments(snapshot.figures.pick_time)[0], moments(snapshot.figures.switch_time)[0])


@dataclass(slots=True)
class RouteAdviser:
    """Turns a candidate slotting or discipline into a proposal, if its gain is large and sure enough.

    `cost` may be approximate: it screens candidates and gauges the noise. The zone's own model
    gives the figures that are told. `given` is the slotting in use, and `measure` the field of the
    steady state that `subject` puts into words.
    """

    snapshot: Snapshot[Any]
    measure: str
    subject: str
    cost: Cost
    figures: RouteFigures
    given: Ints
    draws: int

    def new_discipline(self) -> list[Proposal]:
        config = self.snapshot.figures
        best = min(_RULES, key=lambda discipline: self.cost(self.figures, discipline, self.given))
        # Under an even load a discipline does what it was chosen for, such as fairness, which a mean does not show.
        least_gain = _LEAST_DISCIPLINE_GAIN if self._is_imbalanced() else _LEAST_DISCIPLINE_GAIN_WHEN_EVEN
        if not self._gains(self.figures, sku_samples(self.snapshot), best, self.given, least_gain):
            return []
        before, after = self._solved(), self._solved(discipline=best)
        if after is None or not _is_worth_it(before, after, least_gain):
            return []
        rule = f"{_RULES[best]}, instead of {config.discipline.replace('-', ' ')} service."
        return [self._proposal(ChangeDiscipline(discipline=best), rule, before, after)]

    def new_slots(self, slotting: Ints, holdout: Holdout | None = None) -> list[Proposal]:
        """With a `holdout`, it is the holdout that must clear the noise, and no more is promised than it gained."""
        config = self.snapshot.figures
        tried, figures, samples = holdout or Holdout(slotting, self.figures, sku_samples(self.snapshot))
        if not self._gains(figures, samples, config.discipline, tried, LEAST_SLOT_GAIN):
            return []
        moves = moves_of(config, self.given, slotting)
        before = self._solved()
        after = self._solved(slots=config.slots | {move.sku: move.to_station for move in moves})
        if holdout and before is not None and after is not None:
            now, then = (self.cost(figures, config.discipline, each) for each in (self.given, tried))
            after = max(after, before * then / now)
        if after is None or not _is_worth_it(before, after, LEAST_SLOT_GAIN):
            return []
        return [self._proposal(MoveSkus(moves=moves), _instruction(moves), before, after)]

    def _is_imbalanced(self) -> bool:
        snapshot = self.snapshot
        rate = np.array([snapshot.stations[name].arrival_rate.mean or 0.0 for name in snapshot.figures.stations])
        return bool(
            overburdened(snapshot, StationQueues(rate, *moments(snapshot.figures.pick_time), np.ones(len(rate)))).any()
        )

    def _gains(self, figures: RouteFigures, samples: float, discipline: str, slotting: Ints, least_gain: float) -> bool:
        def costs(drawn: RouteFigures) -> tuple[float, float]:
            return self.cost(drawn, self.snapshot.figures.discipline, self.given), self.cost(
                drawn, discipline, slotting
            )

        before, after = costs(figures)
        if after >= OVERLOADED or after > before * (1 - 0.8 * least_gain):
            return False
        drawn = np.array([costs(each) for each in self._resampled(figures, samples)])
        return surely_gains(drawn[:, 0], drawn[:, 1], least_gain)

    def _resampled(self, figures: RouteFigures, samples: float) -> list[RouteFigures]:
        bootstrap = Bootstrap(self.draws)
        snapshot = self.snapshot
        stations = [snapshot.stations[name] for name in snapshot.figures.stations]
        order_rate = figures.basket_rate.sum() * bootstrap.factors([snapshot.order_rate])
        basket_rate = order_rate * bootstrap.shares(figures.basket_rate, samples)
        pick_mean = figures.pick_mean * bootstrap.factors(station.pick_time for station in stations)
        switch_mean = figures.switch_mean * bootstrap.factors(station.switch_time for station in stations)
        return list(map(RouteFigures, basket_rate, pick_mean, switch_mean))

    def _solved(self, **changes: object) -> float | None:
        seconds: float | None = getattr(kinds.solve(self.snapshot.figures.model_copy(update=changes)), self.measure)
        return seconds

    def _proposal(self, action: Action, instruction: str, before: float | None, after: float) -> Proposal:
        predicted = Predicted(before=before, after=after, measure=self.measure)
        effect = PredictedEffect(predicted, outcome(self.subject, before, after))
        return effect.proposal(action, instruction, _LIFETIME_SECONDS)


def best_first(proposals: list[Proposal]) -> list[Proposal]:
    return sorted(proposals, key=lambda proposal: proposal.predicted.after or 0.0)


def _is_worth_it(before: float | None, after: float, least_gain: float) -> bool:
    return before is None or before - after >= max(before * least_gain, _LEAST_SECONDS)


def _instruction(moves: list[SkuMove]) -> str:
    steps = [f"{move.sku} from {move.from_station} to {move.to_station}" for move in moves]
    return f"Move {joined(steps, 'more product')}."
