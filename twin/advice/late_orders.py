"""The late orders ahead of a flow, and how many a plan of actions would save.

Each plan is simulated from the floor as it is, on the same random draws as doing nothing (common random numbers).
"""

from collections.abc import Callable, Iterable, Mapping
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from twin.forecasting.flow_runs import FlowRuns, Question, question_for, run_flow
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.schema.decisions import Expedite, ExtendShift, MoveStaff, Predicted
from twin.simulation.network.open_work import order_key
from twin.util.compiled import Floats
from twin.util.local_time import HOUR

ACTS_WITHIN = 6 * HOUR
"""A cut-off is acted on within so much working time of it."""
_WORKING_SECONDS_AHEAD, _MOST_HOURS_AHEAD = 8 * HOUR, 24
_SEARCH_RUNS, _CHECK_RUNS = 16, 64
_FEWEST_SAVED, _LEAST_SHARE, _STANDARD_ERRORS = 1.0, 0.15, 2.5
_FEW_ORDERS, _NEARLY, _NOTICEABLE = 0.2, 1.05, 0.03
_HELPS_IN, _ODDS = 0.3, 6.0
"""A plan must help in this share of the runs, and in so many times more than it harms."""
_ORDERS_TO_KNOW_A_FLOW, _EARLY_SHARE = 100, 0.5
"""Until then, a plan must save this share of the late orders. Early estimates often show an overload that is none."""

Flows = Mapping[str, FlowSnapshot]
MoveSeconds = Callable[[str, str], float | None]
FlowAction = MoveStaff | ExtendShift | Expedite
Plan = tuple[FlowAction, ...]
"""Actions that are taken together."""


class PricedPlan(NamedTuple):
    """A plan, with its late orders and the mean seconds that all orders wait."""

    plan: Plan
    by_due: Floats
    """By run and cut-off."""
    elsewhere: float
    """What it costs the flows that lend people."""
    queueing: float

    @property
    def late(self) -> Floats:
        """By run."""
        return np.asarray(self.by_due.sum(axis=1) + self.elsewhere)


class Effect(NamedTuple):
    """What a plan does to the late orders of the cut-offs that it bears on, from the first of them to the last."""

    predicted: Predicted
    first_due: float
    last_due: float


class LateOrders:
    """Tries plans for one flow. `flows` has it, and the others that may lend people.

    A plan must save orders of a near cut-off, and is charged for what it does to the later ones.
    None after `decides_until` is near, since there will be time to act on it.
    """

    def __init__(self, name: str, flows: Flows, move_seconds: MoveSeconds, decides_until: float = inf) -> None:
        self.flow = flow = flows[name]
        self.flows = flows
        self.move_seconds = move_seconds
        roster = flow.rosters[-1]
        ahead = roster.after_working(flow.time, np.array([_WORKING_SECONDS_AHEAD]))[0]
        self._hours = min(ceil(ahead / HOUR), _MOST_HOURS_AHEAD)
        self._question = question_for(flow, self._hours, _SEARCH_RUNS)
        self._costs_elsewhere: dict[str, float] = {}
        self.runs = run_flow(flow, self._question, every_order=True)
        self.as_it_is = _as_trial((), self.runs)
        dues = self._question.dues
        self.dues_at_risk: list[float] = dues[self.runs.late.mean(axis=0) > _FEW_ORDERS].tolist()
        working_seconds = np.array([roster.working_seconds(flow.time, due) for due in dues])
        self._is_near = (working_seconds <= ACTS_WITHIN) & (dues <= decides_until)

    @property
    def is_at_risk(self) -> bool:
        near = self.runs.late[:, self._is_near].sum(axis=1)
        return bool(self.dues_at_risk and near.mean() >= _FEWEST_SAVED and (near > 0).mean() >= _HELPS_IN)

    def bottlenecks(self) -> list[str]:
        """The zones in which the cut-offs at risk wait at all, the longest wait first."""
        queueing = self.runs.late.mean(axis=0) @ self.runs.rollouts.queueing.mean(axis=0)
        zones = sorted(zip(queueing.tolist(), self.flow.zones, strict=True), reverse=True)
        return [name for seconds, name in zones if seconds >= 0.01 * zones[0][0]]

    def flow_of(self, zone: str) -> FlowSnapshot:
        return next(flow for flow in self.flows.values() if zone in flow.zones)

    def trial(self, plan: Plan, delay: float = 0.0) -> PricedPlan:
        """With a `delay`, its moves are made that much later."""
        return self._trial(plan, self._question, delay)

    def best(self, trials: Iterable[PricedPlan]) -> PricedPlan | None:
        """The first that is nearly as good as any, if it saves enough. Give the least trouble first."""
        trials = [trial for trial in trials if self._saves_enough(self.as_it_is, trial)]
        fewest = min((trial.late.mean() for trial in trials), default=0.0)
        return next((trial for trial in trials if trial.late.mean() <= _NEARLY * fewest + _FEW_ORDERS), None)

    def checked(self, plan: Plan) -> Effect | None:
        """Its effect on new draws, since the best of many trials is partly luck. None unless it surely helps."""
        question = question_for(self.flow, self._hours, _CHECK_RUNS)
        question = question._replace(seed=question.seed + 1)
        before, after = self._trial((), question), self._trial(plan, question)
        if not self._saves_enough(before, after) or not is_surely_positive(before.late - after.late):
            return None
        change = np.abs((before.by_due - after.by_due).mean(axis=0))
        first, last = np.flatnonzero(change >= _NOTICEABLE * change.max())[[0, -1]]
        old, new = (
            round(it.by_due[:, first : last + 1].sum(axis=1).mean() + it.elsewhere, 1) for it in (before, after)
        )
        return Effect(Predicted(before=old, after=new, measure="late_orders"), *question.dues[[first, last]].tolist())

    def _saves_enough(self, before: PricedPlan, after: PricedPlan) -> bool:
        """A plan that is as likely to harm as to help is a bet on estimates that are still unsure."""
        saved = before.late - after.late
        near, still_near = (it.by_due[:, self._is_near].mean(axis=0) for it in (before, after))
        least = max(_FEWEST_SAVED, _LEAST_SHARE * near.max(initial=0.0))
        if self.flow.completed_orders < _ORDERS_TO_KNOW_A_FLOW:
            least = max(least, _EARLY_SHARE * near.sum())
        helps, harms = (saved > 0).mean(), (saved < -_FEWEST_SAVED).mean()
        return bool(min(saved.mean(), (near - still_near).sum()) >= least and helps >= max(_HELPS_IN, _ODDS * harms))

    def _trial(self, plan: Plan, question: Question, delay: float = 0.0) -> PricedPlan:
        flows = dict(self.flows)
        for action in plan:
            self._carry_out(action, flows, delay)
        runs = run_flow(flows.pop(self.flow.name), question)
        return _as_trial(plan, runs, sum(self._harm(it) for it in flows.values() if it is not self.flows[it.name]))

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


def _as_trial(plan: Plan, runs: FlowRuns, elsewhere: float = 0.0) -> PricedPlan:
    return PricedPlan(plan, runs.late, elsewhere, float(runs.rollouts.queueing.mean(axis=0).sum()))


def is_surely_positive(differences: Floats) -> bool:
    """A paired t-test over the runs."""
    return bool(differences.mean() > _STANDARD_ERRORS * differences.std(ddof=1) / len(differences) ** 0.5)
