"""The search for people to move between the zones of a team: from where, how many, and until when."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from twin.advice.late_orders import LateOrders, Plan, PricedPlan, is_surely_positive
from twin.schema.decisions import MoveStaff
from twin.util.local_time import HOUR

_ROUND_TIME = 300.0
_MOST_TARGETS = 2


def staff_moves(late: LateOrders) -> Plan:
    """Empty if no move helps, or if the best one would help more an hour from now."""
    now = late.flow.time
    ends = sorted({_rounded(max(due, now + HOUR / 2)) for due in _first_and_last(late)})
    trials = [it for origin, target in _pairs(late) for it in _single_moves(late, origin, target, ends)]
    trials += [late.trial(plan) for end in ends if len(plan := _by_workload(late, end)) > 1]
    best = late.best(sorted(trials, key=_trouble))
    if best is None:
        return ()
    shorter = {_rounded(now + HOUR), _rounded(now + 3 * HOUR)}.difference(ends)
    trials += [late.trial(_ending(best.plan, end)) for end in sorted(shorter) if end < _moves(best.plan)[0].until]
    best = late.best(sorted(trials, key=_trouble)) or best
    saved_by_waiting = best.late - late.trial(best.plan, delay=HOUR).late
    return () if saved_by_waiting.mean() >= 1 and is_surely_positive(saved_by_waiting) else best.plan


def _first_and_last(late: LateOrders) -> tuple[float, float]:
    return late.dues_at_risk[0], late.dues_at_risk[-1]


def _pairs(late: LateOrders) -> Iterator[tuple[str, str]]:
    """The zones that could lend, each with a bottleneck that it could lend to."""
    staffed = [zone for flow in late.flows.values() for zone in flow.staffed_zones]
    for target in [zone for zone in late.bottlenecks() if zone in staffed][:_MOST_TARGETS]:
        yield from ((it, target) for it in staffed if it != target and late.move_seconds(it, target) is not None)


def _single_moves(late: LateOrders, origin: str, target: str, ends: list[float]) -> Iterator[PricedPlan]:
    """More people move for as long as that helps. In a deep overload, the first of them only shorten the waits."""
    lender = late.flow_of(origin)
    spare = int(np.maximum(lender.present(lender.place(origin)) - 1, 0).sum())
    for until in sorted({until for end in ends if (until := _possible_end(late, origin, target, end))}):
        last = late.as_it_is
        count = max(spare // 12, 1)
        while count <= spare and last.late.any():
            trial = late.trial((MoveStaff(from_zone=origin, to_zone=target, count=count, until=until),))
            if trial.late.mean() >= last.late.mean() and trial.queueing >= last.queueing:
                break
            yield trial
            last = trial
            count += max(count // 3, 1)


def _by_workload(late: LateOrders, end: float) -> Plan:
    """The moves that staff a team in proportion to its work. Where two zones are short, no single move helps."""
    flow = late.flow
    first = late.bottlenecks()[0]
    team = [zone for zone in flow.staffed_zones if late.move_seconds(zone, first) is not None]
    hours = int(late.runs.question.horizons.searchsorted(end)) + 1
    all_work = late.runs.rollouts.work[:, :, :hours].sum(axis=(1, 2)).mean(axis=0)
    present = {zone: flow.present(flow.place(zone)) for zone in team}
    wanted = {zone: int(np.count_nonzero(people)) for zone, people in present.items() if people.any()}
    for _ in range(sum(int(people.sum()) for people in present.values()) - sum(wanted.values())):
        wanted[max(wanted, key=lambda zone: all_work[flow.place(zone)] / wanted[zone])] += 1
    surplus = {zone: int(present[zone].sum()) - count for zone, count in wanted.items()}
    moves = []
    for target in sorted(surplus, key=surplus.__getitem__):
        for origin in sorted(surplus, key=surplus.__getitem__, reverse=True):
            count = min(surplus[origin], -surplus[target])
            if count > 0 and (until := _possible_end(late, origin, target, end)):
                moves.append(MoveStaff(from_zone=origin, to_zone=target, count=count, until=until))
                surplus[origin] -= count
                surplus[target] += count
    return tuple(moves)


def _possible_end(late: LateOrders, origin: str, target: str, end: float) -> float | None:
    """A move ends with the shift in which it is made. None if that leaves too little time to be worth the walk."""
    now = late.flow.time
    seconds = late.move_seconds(origin, target)
    for zone in origin, target:
        flow = late.flow_of(zone)
        end = min(end, flow.rosters[flow.place(zone)].shift_end(now))
    return end if seconds is not None and end > now + 2 * seconds + _ROUND_TIME else None


def _trouble(trial: PricedPlan) -> tuple[int, int, float]:
    moves = _moves(trial.plan)
    return len(moves), sum(move.count for move in moves), moves[0].until


def _ending(plan: Plan, end: float) -> Plan:
    return tuple(move.model_copy(update={"until": min(move.until, end)}) for move in _moves(plan))


def _moves(plan: Plan) -> list[MoveStaff]:
    return [action for action in plan if isinstance(action, MoveStaff)]


def _rounded(time: float) -> float:
    return ceil(time / _ROUND_TIME) * _ROUND_TIME
