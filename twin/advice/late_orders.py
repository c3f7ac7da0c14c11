"""Advice that saves orders from being late: move people, put some orders first, or stay on after the shift.

Each candidate is simulated from the floor as it is, on the same random draws as doing nothing, and is proposed only if
the runs agree that it helps.
"""

from collections.abc import Callable, Iterator, Mapping
from math import ceil
from typing import NamedTuple

import numpy as np

from twin.advice.noise import Flags
from twin.forecasting.flow_runs import FlowRuns, question_for, run_flow
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.schema.decisions import Action, Expedite, ExtendShift, MoveStaff, Predicted, Proposal
from twin.util.compiled import Floats
from twin.util.local_time import DAY, HOUR, SiteClock, clock_time
from twin.util.wording import counted, listed

_HOURS_AHEAD, _RUNS = 12, 16
_ACTS_WITHIN = 6 * HOUR
_FEWEST_SAVED, _LEAST_SHARE, _STANDARD_ERRORS = 1.0, 0.1, 2.5
_MOST_MOVED, _MOST_EXPEDITED = 64, 50
_OVERTIME_STEP, _LONGEST_OVERTIME = 900.0, 4 * HOUR
_ANSWER_SECONDS = 900.0

Flows = Mapping[str, FlowSnapshot]


class ZoneProposal(NamedTuple):
    """A proposal, and the zone that it is addressed to."""

    zone: str
    proposal: Proposal


class _Trial(NamedTuple):
    """An action, and the late orders of each run with it."""

    action: Action
    late: Floats


class LateOrders:
    """The late orders ahead of one flow, and the ways to have fewer. `flows` has all that this twin runs."""

    def __init__(
        self, name: str, flows: Flows, move_seconds: Callable[[str, str], float | None], clock: SiteClock
    ) -> None:
        self._flow = flows[name]
        self._flows = flows
        self._move_seconds = move_seconds
        self._clock = clock
        self._question = question_for(self._flow, _HOURS_AHEAD, _RUNS)
        self._runs: FlowRuns | None = None
        self._late_elsewhere: dict[str, Floats] = {}
        if len(self._question.dues):
            self._runs = run_flow(self._flow, self._question, every_order=True)

    @property
    def is_at_risk(self) -> bool:
        return self._runs is not None and self._late[:, self._is_near].sum(axis=1).mean() >= _FEWEST_SAVED

    def move_staff(self) -> ZoneProposal | None:
        trials = [self._best_move(origin, target, until) for origin, target, until in self._possible_moves()]
        best = self._best([trial for trial in trials if trial])
        if best is None:
            return None
        move = best.action
        assert isinstance(move, MoveStaff)
        people = counted(move.count, "person", "people")
        instruction = f"Move {people} from {move.from_zone} to {move.to_zone} until {self._time(move.until)}."
        lifetime = _ANSWER_SECONDS + (self._move_seconds(move.from_zone, move.to_zone) or 0.0)
        return ZoneProposal(move.to_zone, self._proposal(best, instruction, lifetime))

    def expedite(self) -> ZoneProposal | None:
        """The late orders that are nearest to being in time are the cheapest to save."""
        assert self._runs is not None
        flow = self._flow
        rows = np.unique(flow.given.state.tasks["order"], return_index=True)[1]
        dues = flow.given.state.tasks["due"][rows]
        lateness = flow.time + self._runs.rollouts.completions - dues
        is_late = ((lateness > 0).mean(axis=0) >= 0.4) & (dues > flow.time) & (dues < flow.time + _ACTS_WITHIN)
        nearest = np.flatnonzero(is_late)[np.argsort(np.median(lateness[:, is_late], axis=0), kind="stable")]
        trials = []
        for count in sorted({min(len(nearest), most) for most in (3, 12, _MOST_EXPEDITED)} - {0}):
            chosen = nearest[:count]
            action = Expedite(orders=[flow.orders[row] for row in rows[chosen].tolist()])
            trials.append(_Trial(action, self._late_with(flow.with_first(self._runs.orders[chosen]))))
        best = self._best(trials)
        if best is None:
            return None
        assert isinstance(best.action, Expedite)
        orders = best.action.orders
        instruction = f"Put {counted(len(orders), 'order')} first: {listed(orders, 5)}."
        return ZoneProposal(self._bottlenecks()[0], self._proposal(best, instruction, _ANSWER_SECONDS))

    def extend_shift(self) -> ZoneProposal | None:
        """The least overtime that saves nearly as many orders as the most does."""
        flow = self._flow
        found = []
        for name in self._bottlenecks()[:2]:
            zone = flow.place(name)
            ending = flow.last_shift_end(zone, flow.time, flow.time + 2 * HOUR)
            if ending is None or not flow.counts_people[zone]:
                continue
            start, people = ending
            longest = min(
                _LONGEST_OVERTIME, ceil((self._last_due(_HOURS_AHEAD * HOUR) - start) / _OVERTIME_STEP) * _OVERTIME_STEP
            )
            trials = []
            for seconds in sorted({min(longest, hours * HOUR) for hours in (0.5, 1, 2, 4)}) if longest > 0 else ():
                if (flow.last_shift_end(zone, flow.time, start + seconds) or ending)[0] != start:
                    break
                for count in sorted({ceil(people / 2), people}):
                    staying = flow.more_servers(zone, count, start, start + seconds, overtime=True)
                    action = ExtendShift(zone=name, servers=count, until=start + seconds)
                    trials.append(_Trial(action, self._late_with(flow.with_adjustments(staying))))
            if best := self._best(trials):
                found.append((best.late.mean(), name, start, best))
        if not found:
            return None
        _, name, start, best = min(found, key=lambda it: it[0])
        assert isinstance(best.action, ExtendShift)
        people_text = counted(best.action.servers, "person", "people")
        instruction = f"Keep {people_text} at {name} after {self._time(start)}, until {self._time(best.action.until)}."
        return ZoneProposal(name, self._proposal(best, instruction, start - flow.time + _ANSWER_SECONDS))

    @property
    def _late(self) -> Floats:
        assert self._runs is not None
        return self._runs.late

    @property
    def _is_near(self) -> Flags:
        """Work can be saved for a cut-off only in the working hours before it, so a night in between does not count."""
        roster = self._flow.rosters[-1]
        return np.array([roster.working_seconds(self._flow.time, due) <= _ACTS_WITHIN for due in self._question.dues])

    def _last_due(self, within: float) -> float:
        """The last cut-off that is at risk."""
        dues = self._question.dues
        return float(dues[(self._late.mean(axis=0) > 0.2) & (dues <= self._flow.time + within)].max(initial=0.0))

    def _bottlenecks(self) -> list[str]:
        assert self._runs is not None
        queueing = self._late.mean(axis=0) @ self._runs.rollouts.queueing.mean(axis=0)
        return [list(self._flow.zones)[zone] for zone in np.argsort(-queueing, kind="stable").tolist()]

    def _possible_moves(self) -> Iterator[tuple[str, str, float]]:
        now = self._flow.time
        first_due = float(self._question.dues[self._late.mean(axis=0) > 0.2].min(initial=now + HOUR))
        ends = {ceil(end / 300) * 300.0 for end in (now + HOUR, min(first_due, now + _ACTS_WITHIN), now + 3 * HOUR)}
        ends.add(ceil(min(self._last_due(_HOURS_AHEAD * HOUR), now + 8 * HOUR) / 300) * 300.0)
        for target in self._bottlenecks()[:2]:
            for flow in self._flows.values():
                for zone, origin in enumerate(flow.zones):
                    seconds = self._move_seconds(origin, target)
                    can_move = flow.network and flow.counts_people[zone] and seconds is not None and origin != target
                    if can_move and self._flow.counts_people[self._flow.place(target)]:
                        yield from ((origin, target, end) for end in sorted(ends) if end > now + 3 * (seconds or 0.0))

    def _best_move(self, origin: str, target: str, until: float) -> _Trial | None:
        """More people move for as long as that helps. Each station keeps one."""
        lender = next(flow for flow in self._flows.values() if origin in flow.zones)
        zone = lender.place(origin)
        now = self._flow.time
        seconds = self._move_seconds(origin, target) or 0.0
        # People keep their own hours, so a move ends with the shift in which it is made.
        until = min(until, lender.rosters[zone].shift_end(now))
        spare = int(np.maximum(lender.servers(zone, np.array([now])) - 1, 0).sum())
        best = None
        count = max(spare // 16, 1)
        while count <= min(spare, _MOST_MOVED) and until > now + 2 * seconds:
            leaving = lender.more_servers(zone, -count, now, until + seconds)
            joining = self._flow.more_servers(self._flow.place(target), count, now + seconds, until)
            if lender is self._flow:
                late = self._late_with(lender.with_adjustments(leaving + joining))
            else:
                late = self._late_with(self._flow.with_adjustments(joining)) + self._harm(
                    lender.with_adjustments(leaving)
                )
            if late.mean() >= (best.late if best else self._late.sum(axis=1)).mean():
                break
            best = _Trial(MoveStaff(from_zone=origin, to_zone=target, count=count, until=until), late)
            count += max(count // 2, 1)
        return best

    def _late_with(self, flow: FlowSnapshot) -> Floats:
        return np.asarray(run_flow(flow, self._question).late.sum(axis=1))

    def _harm(self, lender: FlowSnapshot) -> float:
        """What a loan costs another flow. Where its orders have no due, each one more that is left waiting counts."""
        before = self._flows[lender.name]
        question = question_for(before, _HOURS_AHEAD, _RUNS)

        def cost(flow: FlowSnapshot) -> Floats:
            runs = run_flow(flow, question)
            waiting = runs.rollouts.counts["open_orders"].sum(axis=2).max(axis=1)
            return np.asarray(runs.late.sum(axis=1) if len(question.dues) else waiting)

        if lender.name not in self._late_elsewhere:
            self._late_elsewhere[lender.name] = cost(before)
        return max(float((cost(lender) - self._late_elsewhere[lender.name]).mean()), 0.0)

    def _best(self, trials: list[_Trial]) -> _Trial | None:
        """The first of the trials that is nearly as good as the best, if it surely helps (a paired t-test)."""
        before = self._late.sum(axis=1)
        most_saved = max((float((before - trial.late).mean()) for trial in trials), default=0.0)
        for trial in trials:
            saved = before - trial.late
            noise = _STANDARD_ERRORS * saved.std(ddof=1) / len(saved) ** 0.5
            if saved.mean() >= max(0.97 * most_saved, _FEWEST_SAVED, _LEAST_SHARE * self._first_late(), noise):
                return trial
        return None

    def _first_late(self) -> float:
        return float(self._late[:, self._is_near].mean(axis=0).max(initial=0.0))

    def _proposal(self, trial: _Trial, instruction: str, lifetime: float) -> Proposal:
        before = round(float(self._late.sum(axis=1).mean()), 1)
        after = round(float(trial.late.mean()), 1)
        first_due = float(self._question.dues[self._late.mean(axis=0) > 0.2].min(initial=self._question.dues[-1]))
        effect = (
            f"That cuts the late orders, from {self._time(first_due)} on, from about {before:,.0f} to {after:,.0f}."
        )
        predicted = Predicted(before=before, after=after, measure="late_orders")
        return Proposal(
            action=trial.action, reason=f"{instruction} {effect}", predicted=predicted, lifetime_seconds=lifetime
        )

    def _time(self, time: float) -> str:
        return clock_time(int(self._clock.local(time) % DAY // 60))
