"""The line capacity and tote rate at which pickers stop waiting for totes."""

import math
from bisect import bisect_left
from collections.abc import Sequence

from twin.advice.effect import PredictedEffect, worthwhile_effect
from twin.advice.noise import STANDARD_ERRORS
from twin.advice.phrases import hourly
from twin.config.kinds.workstation import WorkstationConfig
from twin.forecasting.snapshot import Snapshot
from twin.queueing.flow_bounds import PickLine
from twin.schema.decisions import Predicted, Proposal, TuneLine
from twin.zones.workstation.pace import order_seconds
from twin.zones.workstation.steady import solve

_STARVED = 0.15
_WELL_FED = 0.06
"""Shares of a picker's time that go on waiting for totes, with a full backlog."""
_SATURATED = 0.93
_LEAST_THROUGHPUT_GAIN = 1.1
_FEWEST_PICKS = 30
_LONGEST_LINE = 1_000
_RATE_STEPS = [1.1**step for step in range(31)]
_LIFETIME_SECONDS = 2 * 3600.0


def new_tuning(snapshot: Snapshot[WorkstationConfig], lines: Sequence[PickLine]) -> list[Proposal]:
    config = snapshot.figures
    picks = [snapshot.stations[name].pick_time.samples for name in config.stations]
    starved = [line for line, seen in zip(lines, picks, strict=True) if _is_surely_starved(line, seen)]
    if not starved:
        return []
    worst = max(starved, key=_idle_share)
    action = _remedy(worst)
    effect = _effect(config, action)
    if effect is None:
        return []
    steps = []
    if action.line_capacity > worst.capacity:
        steps.append(f"release up to {action.line_capacity} orders to a station instead of {worst.capacity}")
    if action.tote_rate > worst.tote_rate:
        old, new = hourly(worst.tote_rate), hourly(action.tote_rate)
        steps.append(f"fetch at least {new} totes an hour for each released order instead of {old}")
    instruction = (
        f"{', and '.join(steps).capitalize()}. Even with orders waiting, the picker at"
        f" {config.stations[lines.index(worst)]} spends {_idle_share(worst):.0%} of the time waiting for totes."
    )
    return [effect.proposal(action, instruction, _LIFETIME_SECONDS)]


def _idle_share(line: PickLine) -> float:
    return 1 - line.work / order_seconds(line) if line.work else 0.0


def _is_surely_starved(line: PickLine, picks: int) -> bool:
    """Each pick has had one tote, so the picks also count the samples behind the tote rate."""
    if picks < _FEWEST_PICKS or _idle_share(line) < _STARVED:
        return False
    doubt = math.exp(STANDARD_ERRORS * math.sqrt((1 + line.pick_scv) / picks))
    return _idle_share(line._replace(tote_rate=line.tote_rate * doubt)) > _WELL_FED


def _remedy(line: PickLine) -> TuneLine:
    """The least change that keeps the picker busy, found by bisection.

    A longer line comes first, up to twice the length, since it is a setting where faster totes are
    machinery.
    """

    def least_that_feeds(options: list[PickLine]) -> PickLine:
        enough = bisect_left(options, True, key=lambda option: _idle_share(option) <= _WELL_FED)
        return options[min(enough, len(options) - 1)]

    longest = min(max(2 * line.capacity, 3), _LONGEST_LINE)
    line = least_that_feeds([line._replace(capacity=capacity) for capacity in range(line.capacity, longest + 1)])
    line = least_that_feeds([line._replace(tote_rate=line.tote_rate * step) for step in _RATE_STEPS])
    return TuneLine(line_capacity=line.capacity, tote_rate=line.tote_rate)


def _effect(config: WorkstationConfig, action: TuneLine) -> PredictedEffect | None:
    """The effect on the mean order time or, in a saturated zone, on the most that it can put through.

    A saturated zone may be fed only as fast as it works, so its demand is unknown.
    """
    rates = tuple(max(rate, action.tote_rate) for rate in config.tote_rate or ())
    now = solve(config)
    then = solve(config.model_copy(update={"line_capacity": action.line_capacity, "tote_rate": rates}))
    before = now.max_throughput or 0.0
    after = then.max_throughput or 0.0
    if (config.order_rate or 0.0) < _SATURATED * before:
        return worthwhile_effect(now, then)
    if after < _LEAST_THROUGHPUT_GAIN * before:
        return None
    sentence = f"The zone can then finish {hourly(after)} orders an hour instead of {hourly(before)}."
    return PredictedEffect(Predicted(before=before, after=after, measure="max_orders_per_second"), sentence)
