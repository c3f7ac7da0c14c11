"""Turns advice on late orders into decisions, and follows each to its end."""

from collections.abc import Callable, Iterable, Sequence
from math import inf

from twin.advice.commitments import ANSWER_SECONDS, Commitment, as_expected
from twin.advice.decider import new_decision
from twin.advice.expediting import orders_to_expedite
from twin.advice.late_orders import Effect, FlowAction, Flows, LateOrders, MoveSeconds, Plan
from twin.advice.overtime import overtime
from twin.advice.staff_moves import staff_moves
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.schema.decisions import Action, Decision, Expedite, ExtendShift, MoveStaff, Predicted, Proposal
from twin.util.local_time import DAY, HOUR, SiteClock, clock_time
from twin.util.wording import counted, listed

FLOW_KINDS: dict[str, Callable[[LateOrders], Plan]] = {
    "move-staff": staff_moves,
    "extend-shift": overtime,
    "expedite": orders_to_expedite,
}
"""The search for each kind, in the order in which they are tried."""
_PACE_SECONDS, _PACE_WITHOUT_REMEDY = 300.0, 600.0
_SETTLE_SECONDS = 120.0
_TIME_AFTER_A_RETURN = HOUR
"""A cut-off so long after people have gone back can wait for a new move."""


class FlowDecider:
    """The site's decisions on late orders. One thread reviews, and any may ask what is `expected`."""

    def __init__(self, move_seconds: MoveSeconds, clock: SiteClock) -> None:
        self._move_seconds = move_seconds
        self._clock = clock
        self._made: tuple[Commitment, ...] = ()
        self._pauses: dict[str, tuple[float, float]] = {}
        """By flow: from when to when it gets no advice."""

    def recall(self, zone: str, earlier: Iterable[Decision]) -> None:
        own = [Commitment(it, self._walk_seconds(it.action), {}, {}) for it in earlier if it.kind in FLOW_KINDS]
        others = [it for it in self._made if it.decision.zone != zone]
        self._made = tuple(sorted(others + own, key=lambda it: it.decision.time))

    def is_due(self, flow: str, now: float) -> bool:
        """Whether a review would ask for advice."""
        start, end = self._pauses.get(flow, (0.0, 0.0))
        return not start <= now < end

    @property
    def has_open(self) -> bool:
        return any(it.decision.status == "open" for it in self._made)

    def expected(self, flow: FlowSnapshot) -> FlowSnapshot:
        """The flow with what is still to come of the decisions that it follows."""
        return as_expected(flow, self._made)

    def review(self, snapshots: Sequence[FlowSnapshot]) -> list[Decision]:
        """The decisions whose status has changed, then the new ones. The snapshots are those of `expected`."""
        flows = {it.name: it for it in snapshots if it.network is not None}
        # The advisers go first, so that no change of status is lost if one fails.
        made = self._made
        for flow in snapshots:
            if self.is_due(flow.name, flow.time):
                self._pauses[flow.name] = flow.time, flow.time + _PACE_SECONDS
                steady = {name: it for name, it in flows.items() if not _has_people_walking(it, made)}
                if flow.name in steady:
                    made += self._advise(flow, steady, made)
                elif flow.name in flows:
                    self._pauses[flow.name] = flow.time, flow.time + _SETTLE_SECONDS
        new = made[len(self._made) :]
        settled = [_settled(it, flows) for it in self._made]
        changed = [now for now, then in zip(settled, self._made, strict=True) if now.decision is not then.decision]
        oldest = min((flow.time for flow in flows.values()), default=0.0) - DAY
        self._made = (*(it for it in settled if it.decision.time > oldest or it.decision.status == "open"), *new)
        return [it.decision for it in (*changed, *new)]

    def _advise(self, flow: FlowSnapshot, flows: Flows, made: Sequence[Commitment]) -> tuple[Commitment, ...]:
        earlier = [it.decision for it in made if it.decision.zone in flow.zones]
        kinds = [kind for kind in FLOW_KINDS if not any(it.kind == kind and _stands(it, flow.time) for it in earlier)]
        if not kinds or not any(roster.working_seconds(flow.time, flow.time + 3600) for roster in flow.rosters):
            return ()
        late = LateOrders(flow.name, flows, self._move_seconds, _last_return(flow, made) + _TIME_AFTER_A_RETURN)
        if not late.is_at_risk:
            return ()
        for kind in kinds:
            if (plan := FLOW_KINDS[kind](late)) and (effect := late.checked(plan)):
                sentence = self._sentence(effect, together=len(plan) > 1)
                return tuple(self._decide(late, action, effect.predicted, sentence, made) for action in plan)
        self._pauses[flow.name] = flow.time, flow.time + _PACE_WITHOUT_REMEDY
        return ()

    def _decide(
        self, late: LateOrders, action: FlowAction, predicted: Predicted, effect: str, made: Sequence[Commitment]
    ) -> Commitment:
        flow = late.flow
        walk = self._walk_seconds(action)
        shown_from = flow.time + walk
        before = {}
        match action:
            case MoveStaff():
                zone = action.to_zone
                people = counted(action.count, "person", "people")
                instruction = f"Move {people} from {action.from_zone} to {zone} until {self._time(action.until)}."
                before = {it: late.flow_of(it).departure(late.flow_of(it).place(it)) for it in (action.from_zone, zone)}
            case ExtendShift():
                zone = action.zone
                shown_from, _ = flow.last_shift_end(flow.place(zone), flow.time, action.until) or (flow.time, 0)
                people = counted(action.servers, "person", "people")
                instruction = f"Keep {people} at {zone} from {self._time(shown_from)} until {self._time(action.until)}."
            case Expedite():
                zone = late.bottlenecks()[0]
                instruction = f"Put {counted(len(action.orders), 'order')} first: {listed(action.orders, 5)}."
        lifetime = shown_from - flow.time + ANSWER_SECONDS
        reason = f"{instruction} {effect}"
        proposal = Proposal(action=action, reason=reason, predicted=predicted, lifetime_seconds=lifetime)
        usual = dict(before)
        for earlier in (it for it in made if it.decision.status == "followed" and it.is_under_way(flow.time)):
            usual = {it: people for it, people in usual.items() if it not in earlier.zones} | {
                it: people for it, people in earlier.usual.items() if it in before
            }
        return Commitment(new_decision(zone, flow.time, proposal, None), walk, before, usual)

    def _sentence(self, effect: Effect, together: bool) -> str:
        predicted = effect.predicted
        first, last = self._time(effect.first_due), self._time(effect.last_due)
        subject = "Together with the rest of this advice, that" if together else "That"
        dues = f"by {first}" if effect.first_due == effect.last_due else f"between {first} and {last}"
        return (
            f"{subject} cuts the late orders due {dues} from about {predicted.before:,.0f} to {predicted.after:,.0f}."
        )

    def _walk_seconds(self, action: Action) -> float:
        return self._move_seconds(action.from_zone, action.to_zone) or 0.0 if isinstance(action, MoveStaff) else 0.0

    def _time(self, time: float) -> str:
        return clock_time(int(self._clock.local(time) % DAY // 60))


def _settled(commitment: Commitment, flows: Flows) -> Commitment:
    decision = commitment.decision
    flow = next((flow for flow in flows.values() if decision.zone in flow.zones), None)
    if decision.status != "open" or flow is None:
        return commitment
    if decision.zone not in commitment.before:  # After a restart, people are counted from now.
        commitment = commitment._replace(before={decision.zone: flow.departure(flow.place(decision.zone))})
    status = commitment.status(flow)
    return (
        commitment if status == "open" else commitment._replace(decision=decision.model_copy(update={"status": status}))
    )


def _has_people_walking(flow: FlowSnapshot, made: Iterable[Commitment]) -> bool:
    """While people are between zones, the events count them in neither."""
    for it in made:
        move = it.decision.action
        if isinstance(move, MoveStaff) and not flow.zones.keys().isdisjoint(it.zones):
            sets_off = [it.decision.time, *([move.until] if it.decision.status == "followed" else [])]
            if any(0 <= flow.time - time < it.walk_seconds + _SETTLE_SECONDS for time in sets_off):
                return True
    return False


def _last_return(flow: FlowSnapshot, made: Iterable[Commitment]) -> float:
    """When the last of those who were moved to the flow go back. Infinite if none were."""
    followed = (it.decision.action for it in made if it.decision.status == "followed" and it.is_under_way(flow.time))
    return max((it.until for it in followed if isinstance(it, MoveStaff) and it.to_zone in flow.zones), default=inf)


def _stands(decision: Decision, now: float) -> bool:
    """Whether it keeps more advice of its kind back: it is open, or is overtime that is being worked."""
    if decision.status == "followed":
        return isinstance(decision.action, ExtendShift) and now < decision.action.until
    return decision.status == "open"
