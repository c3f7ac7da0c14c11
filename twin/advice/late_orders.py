"""The late orders ahead of a flow, and how many a plan of actions would save.

Each plan is simulated from the floor as it is, on the same random draws as doing nothing (common random numbers).
"""

from collections.abc import Callable, Iterable, Mapping
from math import ceil
from typing import NamedTuple

import numpy as np

from twin.forecasting.flow_runs import Question, question_for, run_flow
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.schema.decisions import Expedite, ExtendShift, MoveStaff, Predicted
from twin.simulation.network.open_work import order_key
from twin.util.compiled import Floats
from twin.util.local_time import HOUR

ACTS_WITHIN = 6 * HOUR
"""A cut-off is acted on within so much working time of it."""
_WORKING_SECONDS_AHEAD, _MOST_HOURS_AHEAD = 10 * HOUR, 24
_SEARCH_RUNS, _CHECK_RUNS = 16, 64
_FEWEST_SAVED, _LEAST_SHARE, _STANDARD_ERRORS = 1.0, 0.1, 2.5
_FEW_ORDERS, _NEARLY = 0.2, 1.05

Flows = Mapping[str, FlowSnapshot]
MoveSeconds = Callable[[str, str], float | None]
FlowAction = MoveStaff | ExtendShift | Expedite
Plan = tuple[FlowAction, ...]
"""Actions that are taken together."""


class Trial(NamedTuple):
    """A plan, with the late orders of each run and the mean seconds that all orders wait."""

    plan: Plan
    late: Floats
    queueing: float


class LateOrders:
    """Tries plans for one flow. `flows` has it, and the others that may lend people."""

    def __init__(self, name: str, flows: Flows, move_seconds: MoveSeconds) -> None:
        self.flow = flow = flows[name]
        self.flows = flows
        self.move_seconds = move_seconds
        roster = flow.rosters[-1]
        ahead = roster.after_working(flow.time, np.array([_WORKING_SECONDS_AHEAD]))[0]
        self._hours = min(ceil(ahead / HOUR), _MOST_HOURS_AHEAD)
        self._question = question_for(flow, self._hours, _SEARCH_RUNS)
        self._costs_elsewhere: dict[str, float] = {}
        self.runs = run_flow(flow, self._question, every_order=True)
        self.as_it_is = Trial((), self.runs.late.sum(axis=1), float(self.runs.rollouts.queueing.mean(axis=0).sum()))
        dues, late = self._question.dues, self.runs.late.mean(axis=0)
        self.dues_at_risk: list[float] = dues[late > _FEW_ORDERS].tolist()
        self._near = late[np.array([roster.working_seconds(flow.time, due) <= ACTS_WITHIN for due in dues], np.bool_)]

    @property
    def is_at_risk(self) -> bool:
        return bool(self.dues_at_risk) and self._near.sum() >= _FEWEST_SAVED

    def bottlenecks(self) -> list[str]:
        """The zones in which the cut-offs at risk wait at all, the longest wait first."""
        queueing = self.runs.late.mean(axis=0) @ self.runs.rollouts.queueing.mean(axis=0)
        zones = sorted(zip(queueing.tolist(), self.flow.zones, strict=True), reverse=True)
        return [name for seconds, name in zones if seconds >= 0.01 * zones[0][0]]

    def flow_of(self, zone: str) -> FlowSnapshot:
        return next(flow for flow in self.flows.values() if zone in flow.zones)

    def trial(self, plan: Plan, delay: float = 0.0) -> Trial:
        """With a `delay`, its moves are made that much later."""
        return self._trial(plan, self._question, delay)

    def best(self, trials: Iterable[Trial]) -> Trial | None:
        """The first that is nearly as good as any, if it saves enough. Give the least trouble first."""
        trials = [trial for trial in trials if self._saves_enough(self.as_it_is.late - trial.late)]
        fewest = min((trial.late.mean() for trial in trials), default=0.0)
        return next((trial for trial in trials if trial.late.mean() <= _NEARLY * fewest + _FEW_ORDERS), None)

    def checked(self, plan: Plan) -> Predicted | None:
        """Its effect on new draws, since the best of many trials is partly luck. None unless it surely helps."""
        question = question_for(self.flow, self._hours, _CHECK_RUNS)
        question = question._replace(seed=question.seed + 1)
        before, after = self._trial((), question).late, self._trial(plan, question).late
        if not self._saves_enough(before - after) or not is_surely_positive(before - after):
            return None
        return Predicted(before=round(before.mean(), 1), after=round(after.mean(), 1), measure="late_orders")

    def _saves_enough(self, saved: Floats) -> bool:
        return bool(saved.mean() >= max(_FEWEST_SAVED, _LEAST_SHARE * self._near.max(initial=0.0)))

    def _trial(self, plan: Plan, question: Question, delay: float = 0.0) -> Trial:
        flows = dict(self.flows)
        for action in plan:
            self._carry_out(action, flows, delay)
        runs = run_flow(flows.pop(self.flow.name), question)
        harm = sum(self._harm(flow) for flow in flows.values() if flow is not self.flows[flow.name])
        return Trial(plan, runs.late.sum(axis=1) + harm, float(runs.rollouts.queueing.mean(axis=0).sum()))

    def _carry_out(self, action: FlowAction, flows: dict[str, FlowSnapshot], delay: float) -> None:
        now = self.flow.time

        def add(zone: str, count: int, start: float, end: float, overtime: bool = False) -> None:
            flow = flows[self.flow_of(zone).name]
            flows[flow.name] = flow.with_servers(flow.place(zone), count, start, end, overtime)

        match action:
            case MoveStaff():
                seconds = self.move_seconds(action.from_zone, action.to_zone) or 0.0
                add(action.from_zone, -action.count, now + delay, action.until + seconds)
                add(action.to_zone, action.count, now + delay + seconds, action.until)
            case ExtendShift():
                if ending := self.flow.last_shift_end(self.flow.place(action.zone), now, action.until):
                    add(action.zone, action.servers, ending[0], action.until, overtime=True)
            case Expedite():
                flows[self.flow.name] = flows[self.flow.name].with_first([order_key(it) for it in action.orders])

    def _harm(self, lender: FlowSnapshot) -> float:
        """What a loan costs another flow. Where its orders have no due, each one more that is left waiting counts."""
        before = self.flows[lender.name]
        question = question_for(before, self._hours, _SEARCH_RUNS)

        def cost(flow: FlowSnapshot) -> float:
            runs = run_flow(flow, question)
            waiting = runs.rollouts.counts["open_orders"].sum(axis=2).max(axis=1)
            return float((runs.late.sum(axis=1) if len(question.dues) else waiting).mean())

        if lender.name not in self._costs_elsewhere:
            self._costs_elsewhere[lender.name] = cost(before)
        return max(cost(lender) - self._costs_elsewhere[lender.name], 0.0)


def is_surely_positive(differences: Floats) -> bool:
    """A paired t-test over the runs."""
    return bool(differences.mean() > _STANDARD_ERRORS * differences.std(ddof=1) / len(differences) ** 0.5)
