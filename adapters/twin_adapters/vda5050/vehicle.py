"""One vehicle's events: the differences between its snapshots, any of which may go missing."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

from twin.config.feeds import Fleet
from twin.schema.amendments import FeedRepair
from twin.util.instants import format_instant
from twin_adapters.decoding.outcomes import stable_id
from twin_adapters.vda5050.jobs import Ending, Job, PickAction, RoutePlan
from twin_adapters.vda5050.messages import Action, ActionState, ConnectionMessage, OrderMessage, StateMessage

Events = Iterator[dict[str, Any]]

UNKNOWN_STOP = "unknown"

_JOBS_KEPT = 32
_ENDED_JOBS_KEPT = 4
_OVERTAKEN_SECONDS = 60.0
_LONGEST_ANSWER_SECONDS = 60.0


@dataclass(slots=True)
class VehicleState:
    """All that is known of a vehicle. The daemon stores it, so a field may be added only with a default."""

    jobs: dict[str, Job] = field(default_factory=dict)
    """By order id, in the order in which they were sent."""
    order_id: str | None = None
    """As its last snapshot had it, like the next four fields. None before the first."""
    node: str = ""
    sequence: int = 0
    trouble: str | None = None
    warnings: list[str] = field(default_factory=list)
    """What its errors refer to."""
    station: str | None = None
    stop: str | None = None
    stopped_at: float = 0.0
    breaks: int = 0
    last_snapshot: float = 0.0
    last_order: float = 0.0


class Vehicle:
    """Turns a vehicle's messages into events.

    `stations` gives the station at each node, and `is_open` tells whether any vehicle has an order of some name.
    """

    def __init__(
        self, name: str, fleet: Fleet, stations: dict[str, str], is_open: Callable[[str], bool], state: VehicleState
    ) -> None:
        self.state = state
        self._name = name
        self._fleet = fleet
        self._stations = stations
        self._is_open = is_open
        # One that was under way before the twin knew of it may have picks that were announced to an earlier run.
        self._may_have_history = state.stop == UNKNOWN_STOP
        self._header_id: int | None = None
        self._time = 0.0

    def on_order(self, message: OrderMessage) -> Events:
        self._time = self.state.last_order = message.timestamp
        job = self.state.jobs.get(message.order_id)
        from_the_start = message.nodes[0].sequence_id == 0
        if job is None:
            yield from self._start_job(message)
        elif job.plan.last_sequence is None and not (job.ended and job.plan.picks):
            if message.order_update_id >= job.plan.update_id:
                yield from self._adopt(job, message)
        elif message.order_update_id > job.plan.update_id and job.ended and (from_the_start or not job.accepted):
            yield from self._start_job(message)
        elif message.order_update_id > job.plan.update_id:
            yield from self._update_job(job, message)
        elif message.timestamp == job.sent:
            return
        elif job.ended and self.state.order_id != message.order_id:
            yield from self._start_job(message)
        elif job.accepted and from_the_start:
            job.sent_again = message

    def on_connection(self, message: ConnectionMessage, received: float | None) -> Events:
        known = self.state
        if message.connection_state == "ONLINE":
            self._time = message.timestamp
            yield from self._set_stop(known.trouble, self._time)
            return
        broken = message.connection_state.startswith("CONNECTION")
        # A vehicle that signs off between orders is not in trouble.
        if (broken or any(job.open_orders for job in known.jobs.values())) and known.stop in (None, UNKNOWN_STOP):
            # A last will was stamped when the vehicle connected. Being retained, it comes again after our restart.
            self._time = max(received or 0.0, message.timestamp, self.state.last_snapshot)
            reason = "connection broken" if broken else message.connection_state.lower()
            yield from self._set_stop(reason, (message.timestamp, message.header_id, known.breaks))

    def on_state(self, state: StateMessage) -> Events:
        if 0 < self.state.last_snapshot - state.timestamp < _OVERTAKEN_SECONDS:
            return
        known = self.state
        self._time = state.timestamp
        moment = state.timestamp, state.header_id
        reason = state.stop_reason()
        if reason is None:
            yield from self._set_stop(None, moment)
        yield from self._take_refusals(state)
        job = yield from self._job_in(state)
        here = self._stations.get(state.last_node_id)
        for pick, action in self._picks_in(state, job, here):
            yield from self._advance(job, pick, action, moment)
        if known.order_id is None or (known.node, known.sequence) != (state.last_node_id, state.last_node_sequence_id):
            yield from self._move_to(here, moment)
        if state.driving and not any(_holds_vehicle(pick, state) for pick in job.plan.picks.values()):
            yield from self._move_to(None, moment)
        if ending := job.ending(state):
            yield from self._close(job, ending)
        job.begun |= bool(state.node_states) and not state.is_before_update(job.plan.update_id)
        if reason is not None:
            yield from self._set_stop(reason, moment)
        known.order_id = state.order_id
        known.node = state.last_node_id
        known.sequence = state.last_node_sequence_id
        known.trouble = reason
        self.state.last_snapshot = state.timestamp
        self._header_id = state.header_id

    def _new_job(self, order_id: str, sent: float) -> Job:
        jobs = self.state.jobs
        jobs.pop(order_id, None)
        for name in [name for name, job in jobs.items() if job.ended][:-_ENDED_JOBS_KEPT]:
            del jobs[name]
        if len(jobs) >= _JOBS_KEPT:
            del jobs[next(iter(jobs))]
        job = jobs[order_id] = Job(sent)
        return job

    def _start_job(self, message: OrderMessage) -> Events:
        job = self._new_job(message.order_id, message.timestamp)
        job.first_node = message.nodes[0].node_id
        order = self._free_name(message.order_id)
        yield from self._follow_plan(job, job.plan.updated(message, self._picks_of(message, order)))

    def _adopt(self, job: Job, message: OrderMessage) -> Events:
        """Take the route of a job that was known from snapshots alone."""
        order = f"{message.order_id}#{message.order_update_id}" if job.plan.picks else message.order_id
        if not job.plan.picks:
            job.open_orders.clear()
        job.begun = job.ended = False
        yield from self._follow_plan(job, job.plan.updated(message, self._picks_of(message, order)))

    def _update_job(self, job: Job, message: OrderMessage) -> Events:
        if job.plan.has_horizon and job.open_orders:
            order = job.open_orders[-1]
        else:
            further = f"{message.order_id}#{message.order_update_id}"
            order = self._free_name(further if job.plan.picks else message.order_id)
        job.accepted_plan = job.accepted_plan or job.plan
        job.updated = message.timestamp
        job.begun = job.ended = False
        yield from self._follow_plan(job, job.plan.updated(message, self._picks_of(message, order)))

    def _follow_plan(self, job: Job, plan: RoutePlan, repair: FeedRepair | None = None) -> Events:
        """Create, change or cancel the twin's orders, so that their lines are the plan's picks."""
        before = job.plan
        job.plan = plan
        for order in dict.fromkeys([*job.open_orders, *(pick.order for pick in plan.picks.values())]):
            lines = plan.lines(order)
            identity = self._time, order, plan.update_id
            if lines == before.lines(order):
                continue
            if not lines:
                job.open_orders.remove(order)
                yield self._event("order.cancelled", identity, repair, order=order)
            elif order in job.open_orders:
                known = [line for line in lines if line["sku"] is not None]
                yield self._event("order.updated", identity, repair, order=order, lines=known)
            elif not before.lines(order):
                job.open_orders.append(order)
                yield self._event("order.created", identity, order=order, lines=lines)

    def _free_name(self, order: str) -> str:
        return f"{order}@{self._name}" if self._is_open(order) else order

    def _picks_of(self, message: OrderMessage, order: str) -> dict[str, PickAction]:
        update = message.order_update_id
        return {
            action.action_id: PickAction(order, station, self._sku(action, station), node.sequence_id, update)
            for node in message.nodes
            if (station := self._stations.get(node.node_id))
            for action in node.actions
            if action.action_type in self._fleet.pick_actions
        }

    def _take_refusals(self, state: StateMessage) -> Events:
        """A vehicle refuses an order or an update by a new error that names it, and goes on as it was."""
        references = state.error_references()
        new = set(references) - set(self.state.warnings)
        self.state.warnings = references
        for order_id, job in self.state.jobs.items() if new else ():
            actions = {action for action, pick in job.plan.picks.items() if pick.update_id == job.plan.update_id}
            names = {f"orderid {order_id}", *(f"actionid {action}" for action in actions)}
            if order_id == state.order_id:
                names.add(f"orderupdateid {job.plan.update_id}")
            if not new & names:
                continue
            if not job.accepted and order_id != state.order_id:
                yield from self._close(job, "order.cancelled", "refused_orders")
            elif job.accepted_plan is not None and state.is_before_update(job.plan.update_id):
                yield from self._follow_plan(job, job.accepted_plan, "refused_orders")
                job.accepted_plan = None
                job.begun = True

    def _job_in(self, state: StateMessage) -> Generator[dict[str, Any], None, Job]:
        """The job that a snapshot is about, after the events that end those which it has left behind."""
        known = self.state
        job = known.jobs.get(state.order_id)
        if job and job.sent_again and state.timestamp - job.sent_again.timestamp > _LONGEST_ANSWER_SECONDS:
            job.sent_again = job.sent_again if job.ended and job.starts_over(state) else None
        if job is not None and job.starts_over(state):
            yield from self._close(job, job.ending_unseen(state.last_node_id, restarted=False))
            if job.sent_again is not None:
                self._time = job.sent_again.timestamp
                yield from self._start_job(job.sent_again)
                self._time = state.timestamp
            else:
                del known.jobs[state.order_id]
        if not state.order_id:
            left = known.jobs.get(known.order_id or "")
            if left is not None and left.accepted:
                restarted = self._count_restarted(state) or not left.was_left_at_its_end(state)
                yield from self._close_unseen(left, state.last_node_id, restarted)
                if left.sent_again is not None and left.sent_again.timestamp > self.state.last_snapshot:
                    yield from self._start_job(left.sent_again)
            return Job(state.timestamp)
        job = known.jobs.get(state.order_id) or self._new_job(state.order_id, state.timestamp)
        if not job.accepted:
            job.accepted = True
            yield from self._close_earlier_jobs(job, state)
        if not state.is_before_update(job.plan.update_id):
            job.accepted_plan = None
        if state.order_update_id is not None and state.order_update_id > job.plan.update_id:
            yield from self._follow_missed_update(job, state)
        return job

    def _follow_missed_update(self, job: Job, state: StateMessage) -> Events:
        """The rest of the route is unknown now, and a planned pick that is no longer listed was replaced."""
        listed = {action.action_id for action in state.action_states}
        picks = {key: it for key, it in job.plan.picks.items() if it.status != "waiting" or key in listed}
        yield from self._follow_plan(job, RoutePlan(state.order_update_id or 0, picks, dropped=job.plan.dropped))

    def _close_earlier_jobs(self, job: Job, state: StateMessage) -> Events:
        """A vehicle takes a new order only when it is free, so those it was sent before have ended or were refused."""
        restarted = self._count_restarted(state)
        for earlier in self.state.jobs.values():
            if earlier is job:
                return
            yield from self._close_unseen(earlier, job.first_node or state.last_node_id, restarted and earlier.accepted)

    def _count_restarted(self, state: StateMessage) -> bool:
        return self._header_id is not None and state.header_id < self._header_id

    def _close_unseen(self, job: Job, node: str, restarted: bool) -> Events:
        ending = job.ending_unseen(node, restarted)
        yield from self._close(job, ending, "vehicle_restarts" if restarted and ending == "order.cancelled" else None)

    def _picks_in(self, state: StateMessage, job: Job, here: str | None) -> list[tuple[PickAction, ActionState]]:
        """In the order of the route, and at one node those that end before those that start."""
        picks = job.plan.picks
        if state.order_id and job.plan.last_sequence is None:
            self._discover_picks(state, job, here)
        actions = {action.action_id: action for action in state.action_states}
        has_moved_on = state.driving or not state.node_states or state.last_node_sequence_id != self.state.sequence
        for key, pick in picks.items() if has_moved_on else ():
            # Some vehicles take an action off their list as soon as it is over.
            if pick.status == "running" and key not in actions:
                actions[key] = ActionState.model_validate({"actionId": key, "actionStatus": "FINISHED"})
        known = [
            (picks[key], action)
            for key, action in actions.items()
            if key in picks and not state.is_before_update(picks[key].update_id)
        ]
        return sorted(known, key=lambda pair: (pair[0].sequence or 0, pair[0].status != "running", not pair[1].over))

    def _discover_picks(self, state: StateMessage, job: Job, here: str | None) -> None:
        """Learn from a snapshot the picks of an order message that was missed."""
        picks = job.plan.picks
        for action in state.action_states:
            is_pick = action.action_type in self._fleet.pick_actions
            may_be_pick = is_pick or (self._may_have_history and not action.action_type)
            if may_be_pick and action.action_id not in picks:
                if not job.open_orders and (not picks or not action.over):
                    job.open_orders.append(self._free_name(state.order_id))
                order = job.open_orders[-1] if job.open_orders else state.order_id
                if action.over:
                    picks[action.action_id] = PickAction("", "", status="finished")
                elif is_pick and action.action_status == "RUNNING" and here:
                    picks[action.action_id] = PickAction(order, here)

    def _advance(self, job: Job, pick: PickAction, action: ActionState, moment: object) -> Events:
        fields = {"robot": self._name, "station": pick.station, "order": pick.order, "sku": pick.sku}
        identity = job.sent, pick.order, action.action_id, pick.update_id
        if pick.status == "waiting" and action.action_status in ("RUNNING", "FINISHED"):
            was_ready = self.state.station == pick.station and self.state.trouble is None
            yield from self._move_to(pick.station, moment)
            pick.status = "running"
            if not action.over:
                yield self._event("robot.pick_started", identity, None, **fields)
            elif was_ready and self._could_have_begun_at_last_snapshot(job, pick):
                # Where nothing bounds the start, none is made up, which would skew the pick time.
                start = format_instant(self.state.last_snapshot)
                yield self._event("robot.pick_started", identity, "assumed_pick_starts", **fields, time=start)
        if action.over and pick.status in ("waiting", "running"):
            if pick.status == "running":
                yield self._event("robot.pick_finished", identity, None, **fields)
            pick.status = "finished" if action.action_status == "FINISHED" else "failed"

    def _could_have_begun_at_last_snapshot(self, job: Job, pick: PickAction) -> bool:
        """Not if the vehicle only stood there before it got the pick, or if the twin was away since."""
        return self._header_id is not None and self.state.last_snapshot >= max(job.sent, job.updated)

    def _move_to(self, station: str | None, moment: object) -> Events:
        before = self.state.station
        if station != before:
            if before is not None:
                yield self._event("robot.departed", (moment, before), robot=self._name, station=before)
            if station is not None:
                yield self._event("robot.arrived", (moment, station), robot=self._name, station=station)
            self.state.station = station

    def _close(self, job: Job, ending: Ending, repair: FeedRepair | None = None) -> Events:
        for order in job.open_orders:
            yield self._event(ending, (job.sent, order), repair, order=order)
        job.open_orders.clear()
        job.ended = True

    def _set_stop(self, reason: str | None, identity: object) -> Events:
        known = self.state
        if reason is None and known.stop is not None:
            known.breaks += known.stop == "connection broken"
            time = format_instant(max(self._time, known.stopped_at))
            yield self._event("robot.resumed", identity, robot=self._name, time=time)
        elif reason is not None and known.stop in (None, UNKNOWN_STOP):
            known.stopped_at = self._time
            yield self._event("robot.stopped", identity, robot=self._name, reason=reason)
        known.stop = reason

    def _sku(self, action: Action, station: str) -> str:
        for parameter in action.action_parameters:
            if parameter.key == self._fleet.sku_parameter and parameter.value not in (None, ""):
                return str(parameter.value)
        return f"{action.action_type}@{station}"

    def _event(self, kind: str, identity: object, repair: FeedRepair | None = None, **fields: object) -> dict[str, Any]:
        event = {"id": stable_id(self._name, kind, identity), "time": format_instant(self._time), "type": kind}
        if repair is not None:
            fields["twin_amendments"] = {"repairs": {repair: f"order {fields['order']!r} on {self._name}"}}
        return event | {key: value for key, value in fields.items() if value is not None}


def _holds_vehicle(pick: PickAction, state: StateMessage) -> bool:
    """A vehicle may report a node while it is still braking for the pick there."""
    return pick.status == "running" or (pick.status == "waiting" and pick.sequence == state.last_node_sequence_id)
