"""Turns advice on late orders into decisions, and follows each to its end."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from twin.advice.decider import new_decision
from twin.advice.late_orders import Flows, LateOrders
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.schema.decisions import Decision, Expedite, ExtendShift, MoveStaff, Status
from twin.simulation.network.inputs import FIRST_OF_ALL
from twin.simulation.network.open_work import order_key
from twin.util.local_time import SiteClock

FLOW_KINDS = ("move-staff", "expedite", "extend-shift")
"""In the order in which they are tried: the cheapest first."""
_PACE_SECONDS = 300.0
_SETTLE_SECONDS = 240.0
_SILENCE_SECONDS = 900.0
_KEPT = 20


class FlowDecider:
    """The site's decisions on late orders, of which each flow has at most one open of each kind. One thread uses it."""

    def __init__(self, move_seconds: Callable[[str, str], float | None], clock: SiteClock) -> None:
        self._move_seconds = move_seconds
        self._clock = clock
        self._made: defaultdict[str, deque[Decision]] = defaultdict(lambda: deque(maxlen=_KEPT))
        self._people_before: dict[str, int] = {}
        self._advised_at: dict[str, float] = {}

    def recall(self, zone: str, earlier: Iterable[Decision]) -> None:
        self._made[zone].clear()
        self._made[zone].extend(sorted((it for it in earlier if it.kind in FLOW_KINDS), key=lambda it: it.time))

    def is_due(self, flow: str, now: float) -> bool:
        """Whether a review would ask for advice."""
        return not 0 <= now - self._advised_at.get(flow, -np.inf) < _PACE_SECONDS

    @property
    def has_open(self) -> bool:
        return any(decision.status == "open" for made in self._made.values() for decision in made)

    def review(self, snapshots: Sequence[FlowSnapshot]) -> list[Decision]:
        """The decisions whose status has changed, then the new ones."""
        flows: Flows = {it.name: it for it in snapshots if it.network is not None}
        changed = [decision for flow in flows.values() for decision in self._settle(flow)]
        flows = self._with_returns(flows)
        for flow in snapshots:
            if self.is_due(flow.name, flow.time):
                self._advised_at[flow.name] = flow.time
                changed += self._advise(flows[flow.name], flows) if flow.name in flows else []
        return changed

    def _settle(self, flow: FlowSnapshot) -> list[Decision]:
        changed = []
        for zone in flow.zones:
            made = self._made[zone]
            for place, decision in enumerate(list(made)):
                if decision.status == "open" and (status := self._status(decision, flow)) != "open":
                    made[place] = decision.model_copy(update={"status": status})
                    self._people_before.pop(decision.id, None)
                    changed.append(made[place])
        return changed

    def _status(self, decision: Decision, flow: FlowSnapshot) -> Status:
        action = decision.action
        if isinstance(action, Expedite):
            tasks = flow.given.state.tasks
            named = tasks[np.isin(tasks["order"], [order_key(order) for order in action.orders])]
            if (named["priority"] >= FIRST_OF_ALL).any():
                return "followed"
            return "expired" if flow.time >= decision.expires or not len(named) else "open"
        people = flow.departure(flow.place(decision.zone))
        if people > self._people_before.setdefault(decision.id, people):
            return "followed"
        return "expired" if flow.time >= decision.expires else "open"

    def _with_returns(self, flows: Flows) -> Flows:
        """Events show that people have moved, and only the decision says when they go back."""
        flows = dict(flows)
        for decision in (it for made in self._made.values() for it in made if it.status == "followed"):
            move = decision.action
            if not isinstance(move, MoveStaff):
                continue
            back = move.until + (self._move_seconds(move.from_zone, move.to_zone) or 0.0)
            for name, count, start in (move.to_zone, -move.count, move.until), (move.from_zone, move.count, back):
                for flow in [it for it in flows.values() if name in it.zones and it.time < start]:
                    zone = flow.place(name)
                    end = flow.rosters[zone].shift_end(flow.time)
                    flows[flow.name] = flow.with_adjustments(flow.more_servers(zone, count, start, max(end, start)))
        return flows

    def _advise(self, flow: FlowSnapshot, flows: Flows) -> list[Decision]:
        earlier = [decision for zone in flow.zones for decision in self._made[zone]]
        kinds = [kind for kind in FLOW_KINDS if not any(self._holds_back(it, kind, flow.time) for it in earlier)]
        if not kinds:
            return []
        late = LateOrders(flow.name, flows, self._move_seconds, self._clock)
        advisers = {"move-staff": late.move_staff, "expedite": late.expedite, "extend-shift": late.extend_shift}
        for kind in kinds if late.is_at_risk else ():
            if found := advisers[kind]():
                made = self._made[found.zone]
                decision = new_decision(found.zone, flow.time, found.proposal, made[-1].id if made else None)
                made.append(decision)
                self._people_before[decision.id] = flow.departure(flow.place(found.zone))
                return [decision]
        return []

    def _holds_back(self, decision: Decision, kind: str, now: float) -> bool:
        """No advice is given while people are on their way, and none that was just ignored is given again."""
        action = decision.action
        if isinstance(action, MoveStaff):
            walking = (self._move_seconds(action.from_zone, action.to_zone) or 0.0) + _SETTLE_SECONDS
            is_returning = (
                decision.status == "followed" and action.until <= now < action.until + walking - _SETTLE_SECONDS
            )
            if now < decision.time + walking or is_returning:
                return True
        if decision.kind != kind:
            return False
        if isinstance(action, ExtendShift) and decision.status == "followed":
            return now < action.until
        return decision.status == "open" or (decision.status == "expired" and now < decision.expires + _SILENCE_SECONDS)
