"""What the floor does about a decision on late orders: whether events show it, and what is still to come of it.

Events show that people have moved or stayed on. Only the decision says until when.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.schema.decisions import Decision, Expedite, ExtendShift, MoveStaff, Status
from twin.simulation.network.inputs import FIRST_OF_ALL
from twin.simulation.network.open_work import order_key

ANSWER_SECONDS = 900.0
"""How long a decision stays open beyond the earliest time at which events could show it."""


class Commitment(NamedTuple):
    """A decision, and the people that its zones had beyond their rosters. A restart forgets those."""

    decision: Decision
    walk_seconds: float
    before: Mapping[str, int]
    """When it was made."""
    usual: Mapping[str, int]
    """Before the first of the moves that were under way then."""

    @property
    def zones(self) -> tuple[str, ...]:
        action = self.decision.action
        return (action.from_zone, action.to_zone) if isinstance(action, MoveStaff) else (self.decision.zone,)

    def is_under_way(self, now: float) -> bool:
        action = self.decision.action
        if self.decision.status == "followed" and isinstance(action, MoveStaff | ExtendShift):
            return now < action.until + self.walk_seconds
        return self.decision.status == "open"

    def status(self, flow: FlowSnapshot) -> Status:
        """Of an open decision, by the flow that it is addressed to."""
        decision, action = self.decision, self.decision.action
        if isinstance(action, Expedite):
            tasks = flow.given.state.tasks
            named = tasks[np.isin(tasks["order"], [order_key(order) for order in action.orders])]
            if not len(named):
                return "expired"
            is_shown = bool((named["priority"] >= FIRST_OF_ALL).any())
        elif isinstance(action, ExtendShift):
            is_shown = flow.time > decision.expires - ANSWER_SECONDS and flow.staying_on(flow.place(action.zone)) > 0
        else:
            is_shown = self.gained(flow, decision.zone) > 0
        return "followed" if is_shown else "expired" if flow.time >= decision.expires else "open"

    def gained(self, flow: FlowSnapshot, zone: str) -> int:
        """The people who have come to a zone since the decision, as far as this flow shows."""
        return flow.departure(flow.place(zone)) - self.before[zone] if zone in flow.zones and zone in self.before else 0


class _Return(NamedTuple):
    """People who will come back to a zone, or, as a negative number, go back from it."""

    time: float
    zone: str
    people: int
    usual: int | None


def as_expected(flow: FlowSnapshot, commitments: Iterable[Commitment]) -> FlowSnapshot:
    """The flow with the arrivals, returns and ends of overtime that are still to come."""
    if flow.network is None:
        return flow
    commitments = [it for it in commitments if it.is_under_way(flow.time)]
    returns = sorted((it for commitment in commitments for it in _returns(flow, commitment)), key=lambda it: it.time)
    expected = flow
    for name in dict.fromkeys(it.zone for it in returns):
        zone = flow.place(name)
        end = flow.rosters[zone].shift_end(flow.time)
        expected = expected.with_departure_until(zone, end)
        *earlier, last = (it for it in returns if it.zone == name)
        if last.usual is not None:  # Whoever has really moved, the last return leaves the zone as it was.
            last = last._replace(people=last.usual - flow.departure(zone) - sum(it.people for it in earlier))
        for it in *earlier, last:
            expected = expected.with_servers(zone, it.people, it.time, end)
    for commitment in commitments:
        action = commitment.decision.action
        if commitment.decision.zone not in flow.zones:
            continue
        zone = flow.place(commitment.decision.zone)
        if isinstance(action, ExtendShift) and commitment.decision.status == "followed":
            expected = expected.with_departure_until(zone, action.until)
        elif isinstance(action, MoveStaff) and _is_walking(flow, commitment, action):
            arrival = flow.time + max(commitment.walk_seconds / 2, 1.0)
            expected = expected.with_servers(zone, action.count, arrival, action.until)
    return expected


def _is_walking(flow: FlowSnapshot, commitment: Commitment, move: MoveStaff) -> bool:
    has_left = commitment.gained(flow, move.from_zone) < 0
    return commitment.decision.status == "open" and has_left and commitment.gained(flow, move.to_zone) <= 0


def _returns(flow: FlowSnapshot, commitment: Commitment) -> Iterator[_Return]:
    move = commitment.decision.action
    if not isinstance(move, MoveStaff):
        return
    ends = (move.until, move.to_zone, -move.count), (move.until + commitment.walk_seconds, move.from_zone, move.count)
    for time, zone, count in ends:
        has_moved = commitment.decision.status == "followed" or commitment.gained(flow, zone) * count < 0
        if has_moved and zone in flow.zones and flow.time < time:
            yield _Return(time, zone, count, commitment.usual.get(zone))
