"""A priority sorter's advice: how much priority demand it can take before the ordinary stations starve.

The demand that a limit turns away is not seen. A limit is raised when there is room, and lifted when it is not reached.
"""

from typing import NamedTuple

import numpy as np

from twin.advice.noise import Bootstrap, has_settled_demand, surely_above
from twin.advice.phrases import duration, hourly, outcome
from twin.advice.pooling import pooled
from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.forecasting.snapshot import Snapshot
from twin.queueing.steady import missing_keys, moments
from twin.schema.decisions import LiftPriorityLimit, LimitPriority, Predicted, Proposal
from twin.util.compiled import Floats
from twin.zones.priority_sorter.steady import solve

REVIEW_SECONDS = 60.0
_LIFETIME_SECONDS = 1800.0
_BUSY_VISITS = 0.75
"""At the limit, the fullest ordinary station has a pick waiting on this share of its visits."""
_LEAST_HEADROOM = 0.05
_LEAST_GAIN = 0.25
_MOST_DOUBT = 0.3
"""A limit is told once its standard error is below this share of it."""
_WELL_BELOW, _WORTH_RAISING = 0.85, 1.4


class _PriorityShare(NamedTuple):
    """How much of the robot's time priority picks may take. Each field is one share, or a row of draws."""

    ceiling: Floats
    """The priority load at which the fullest ordinary station starves."""
    headroom: Floats

    @property
    def limit(self) -> Floats:
        return self.ceiling - self.headroom


def advise(snapshot: Snapshot[PrioritySorterConfig]) -> list[Proposal]:
    config = snapshot.figures
    keys = ("arrival_rate", "pick_time", "switch_time", "priority_pick_time")
    if not has_settled_demand(snapshot) or missing_keys(config, *keys):
        return []
    assert config.priority_pick_time is not None
    # The highest of several noisy rates is too high, and it alone sets the ceiling.
    samples = [snapshot.stations[name].arrival_rate.samples for name in config.stations]
    rate = pooled(np.array(config.arrival_rate), 1.0, samples)
    priority_rate = config.priority_arrival_rate or 0.0
    priority_mean = config.priority_pick_time.mean
    if not priority_mean or not rate.any():
        return []
    config = config.model_copy(update={"arrival_rate": tuple(rate.tolist())})
    share = _priority_share(rate, moments(config.pick_time)[0], moments(config.switch_time)[0])
    drawn, load_factors = _resampled(snapshot, rate)
    if share.ceiling <= 0 or drawn.limit.std() > max(_MOST_DOUBT * float(share.limit), _LEAST_HEADROOM / 2):
        return []
    limit = float(share.limit) / priority_mean
    load = priority_rate * priority_mean
    if load < share.ceiling - share.headroom / 2:
        held_to = _limit_in_force(snapshot)
        if held_to is None:
            return []
        if (snapshot.stations[config.priority_station].arrival_rate.high or 0.0) < _WELL_BELOW * held_to:
            return _lift_proposal(config, held_to)
        has_room = surely_above(drawn.limit / priority_mean, _WORTH_RAISING * held_to)
        return _raise_proposal(config, held_to, limit) if has_room else []
    # Even a generous reading of the estimates must leave little more than the headroom.
    if not surely_above(load * load_factors - drawn.limit + drawn.headroom / 2, 0):
        return []
    return _limit_proposal(config, limit, float(share.ceiling) / priority_mean)


def _limit_in_force(snapshot: Snapshot[PrioritySorterConfig]) -> float | None:
    for decision in sorted(snapshot.decisions, key=lambda decision: -decision.time):
        if isinstance(decision.action, LiftPriorityLimit):
            break
        if isinstance(decision.action, LimitPriority) and decision.status == "followed":
            return decision.action.max_priority_arrival_rate
    return None


def _lift_proposal(config: PrioritySorterConfig, held_to: float) -> list[Proposal]:
    priority_rate = config.priority_arrival_rate or 0.0
    wait = _ordinary_wait(config, priority_rate)
    reason = (
        f"Lift the limit of {hourly(held_to)} priority picks an hour. They come at {hourly(priority_rate)} an hour,"
        " so it no longer turns any away."
    )
    predicted = Predicted(before=wait, after=wait, measure="ordinary_wait_seconds")
    return [
        Proposal(action=LiftPriorityLimit(), reason=reason, predicted=predicted, lifetime_seconds=_LIFETIME_SECONDS)
    ]


def _raise_proposal(config: PrioritySorterConfig, held_to: float, limit: float) -> list[Proposal]:
    before, after = (_ordinary_wait(config, each) for each in (config.priority_arrival_rate or 0.0, limit))
    if after is None:
        return []
    reason = (
        f"Raise the limit on priority picks from {hourly(held_to)} to {hourly(limit)} an hour, since the ordinary"
        f" stations now leave room. Their mean wait will be about {duration(after)} at most."
    )
    predicted = Predicted(before=before, after=after, measure="ordinary_wait_seconds")
    action = LimitPriority(max_priority_arrival_rate=limit)
    return [Proposal(action=action, reason=reason, predicted=predicted, lifetime_seconds=_LIFETIME_SECONDS)]


def _limit_proposal(config: PrioritySorterConfig, limit: float, ceiling: float) -> list[Proposal]:
    priority_rate = config.priority_arrival_rate or 0.0
    before, after = (_ordinary_wait(config, each) for each in (priority_rate, limit))
    if after is None or (before is not None and after > before * (1 - _LEAST_GAIN)):
        return []
    fullest = config.stations[int(np.argmax(config.arrival_rate or ()))]
    reason = (
        f"Hold priority picks to {hourly(limit)} an hour. They come at {hourly(priority_rate)} an hour, and at"
        f" {hourly(ceiling)} an hour station {fullest} no longer gets enough visits."
        f" {outcome('the mean wait at the ordinary stations', before, after)}"
    )
    predicted = Predicted(before=before, after=after, measure="ordinary_wait_seconds")
    action = LimitPriority(max_priority_arrival_rate=limit)
    return [Proposal(action=action, reason=reason, predicted=predicted, lifetime_seconds=_LIFETIME_SECONDS)]


def _priority_share(rate: Floats, pick_mean: Floats, switch_mean: Floats) -> _PriorityShare:
    visiting = rate.max(axis=-1) * switch_mean.sum(axis=-1)
    ceiling = 1 - visiting - (rate * (pick_mean - switch_mean)).sum(axis=-1)
    return _PriorityShare(
        ceiling, np.clip(visiting * (1 / _BUSY_VISITS - 1), _LEAST_HEADROOM, np.maximum(ceiling, 0) / 2)
    )


def _resampled(snapshot: Snapshot[PrioritySorterConfig], rate: Floats) -> tuple[_PriorityShare, Floats]:
    """For each draw, the share and a factor on the priority load."""
    config = snapshot.figures
    bootstrap = Bootstrap()
    stations = [snapshot.stations[name] for name in config.stations]
    priority = snapshot.stations[config.priority_station]
    factors = bootstrap.station_factors(
        snapshot.order_rate, (station.arrival_rate for station in (*stations, priority))
    )
    share = _priority_share(
        rate * factors[:, :-1],
        moments(config.pick_time)[0] * bootstrap.factors(station.pick_time for station in stations),
        moments(config.switch_time)[0] * bootstrap.factors(station.switch_time for station in stations),
    )
    return share, factors[:, -1] * bootstrap.factors([priority.pick_time])[:, 0]


def _ordinary_wait(config: PrioritySorterConfig, priority_rate: float) -> float | None:
    state = solve(config.model_copy(update={"priority_arrival_rate": priority_rate}))
    waits = [state.stations[name].wait_seconds or 0.0 for name in config.stations]
    return float(np.average(waits, weights=config.arrival_rate)) if state.stable else None
