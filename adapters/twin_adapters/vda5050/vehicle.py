"""One vehicle's events: the differences between its snapshots, any of which may go missing."""

from collections.abc import Iterator
from typing import Any

from twin.config.feeds import Fleet
from twin.util.instants import format_instant
from twin_adapters.decoding.outcomes import stable_id
from twin_adapters.vda5050.jobs import Job, Pick
from twin_adapters.vda5050.messages import Action, ActionState, ConnectionMessage, OrderMessage, StateMessage

Events = Iterator[dict[str, Any]]

_JOBS_KEPT = 32
_OVERTAKEN_SECONDS = 60.0
_UNKNOWN = "unknown"


class Vehicle:
    """`stations` gives the station at each node. After a restart, it may have been stopped without our knowing."""

    def __init__(self, name: str, fleet: Fleet, stations: dict[str, str], restarted: bool) -> None:
        self._name, self._fleet, self._stations, self._restarted = name, fleet, stations, restarted
        self._jobs: dict[str, Job] = {}
        self._previous: StateMessage | None = None
        self._station: str | None = None
        self._stop = _UNKNOWN if restarted else None
        self._stopped_at = 0.0
        self._breaks = 0
        self._time = 0.0

    def on_order(self, message: OrderMessage) -> Events:
        self._time = message.timestamp
        job = self._job(message.order_id)
        job.last_sequence = max(job.last_sequence or 0, *(node.sequence_id for node in message.nodes))
        order = f"{message.order_id}#{message.order_update_id}" if job.picks else message.order_id
        picks = {
            action.action_id: Pick(order, station, self._sku(action, station), node.sequence_id)
            for node in message.nodes
            if (station := self._stations.get(node.node_id))
            for action in node.actions
            if action.action_type in self._fleet.pick_actions and action.action_id not in job.picks
        }
        if picks:
            job.picks |= picks
            job.open_orders.append(order)
            job.begun = False
            lines = [{"sku": pick.sku, "station": pick.station} for pick in picks.values()]
            yield self._event("order.created", order, order=order, lines=lines)

    def on_connection(self, message: ConnectionMessage, received: float | None) -> Events:
        if message.connection_state == "ONLINE":
            self._time = message.timestamp
            yield from self._set_stop(self._previous.stop_reason() if self._previous else None, self._time)
            return
        broken = message.connection_state.startswith("CONNECTION")
        # A vehicle that signs off between orders is not in trouble.
        if (broken or any(job.open_orders for job in self._jobs.values())) and self._stop in (None, _UNKNOWN):
            # A last will was stamped when the vehicle connected. Being retained, it comes again after our restart.
            self._time = max(received or 0.0, message.timestamp, self._previous.timestamp if self._previous else 0.0)
            reason = "connection broken" if broken else message.connection_state.lower()
            yield from self._set_stop(reason, (message.timestamp, message.header_id, self._breaks))

    def on_state(self, state: StateMessage) -> Events:
        previous = self._previous
        if previous and 0 < previous.timestamp - state.timestamp < _OVERTAKEN_SECONDS:
            return
        self._time = state.timestamp
        moment, reason = (state.timestamp, state.header_id), state.stop_reason()
        if reason is None:
            yield from self._set_stop(None, moment)
        job = self._job(state.order_id)
        if previous is None or previous.order_id != state.order_id:
            yield from self._close_earlier_jobs(state.order_id)
        here = self._stations.get(state.last_node_id)
        for pick, action in self._picks_in(state, job, here):
            yield from self._advance(pick, action, moment)
        if previous is None or _place(previous) != _place(state):
            yield from self._move_to(here, moment)
        if state.driving and not any(_holds_vehicle(pick, state) for pick in job.picks.values()):
            yield from self._move_to(None, moment)
        if ending := job.ending(state):
            yield from self._close(job, ending)
        job.begun |= bool(state.node_states)
        if reason is not None:
            yield from self._set_stop(reason, moment)
        self._previous = state

    def _job(self, order_id: str) -> Job:
        if order_id not in self._jobs and len(self._jobs) >= _JOBS_KEPT:
            del self._jobs[next(iter(self._jobs))]
        return self._jobs.setdefault(order_id, Job())

    def _picks_in(self, state: StateMessage, job: Job, here: str | None) -> list[tuple[Pick, ActionState]]:
        """In the order of the route, and at one node those that end before those that start."""
        for action in state.action_states:
            is_pick = action.action_type in self._fleet.pick_actions
            # An action of no stated type may be a pick of an order that we announced before our restart.
            may_be_pick = is_pick or (self._restarted and not action.action_type)
            if may_be_pick and action.action_id not in job.picks and state.order_id and job.last_sequence is None:
                if not job.picks and not job.open_orders:
                    job.open_orders.append(state.order_id)
                if action.over:
                    job.picks[action.action_id] = Pick(state.order_id, "", status="finished")
                elif is_pick and action.action_status == "RUNNING" and here:
                    job.picks[action.action_id] = Pick(state.order_id, here)
        known = [(job.picks[it.action_id], it) for it in state.action_states if it.action_id in job.picks]
        return sorted(known, key=lambda pair: (pair[0].sequence or 0, pair[0].status != "running", not pair[1].over))

    def _advance(self, pick: Pick, action: ActionState, moment: object) -> Events:
        fields = {"robot": self._name, "station": pick.station, "order": pick.order, "sku": pick.sku}
        identity = (pick.order, action.action_id)
        if pick.status == "waiting" and action.action_status in ("RUNNING", "FINISHED"):
            was_here = self._previous if self._station == pick.station else None
            yield from self._move_to(pick.station, moment)
            pick.status = "running"
            if not action.over:
                yield self._event("robot.pick_started", identity, **fields)
            elif was_here:
                # The start was missed. Where nothing bounds it, none is made up, which would skew the pick time.
                yield self._event("robot.pick_started", identity, **fields, time=format_instant(was_here.timestamp))
        if action.over and pick.status in ("waiting", "running"):
            if pick.status == "running":
                yield self._event("robot.pick_finished", identity, **fields)
            pick.status = "finished" if action.action_status == "FINISHED" else "failed"

    def _move_to(self, station: str | None, moment: object) -> Events:
        if station != self._station:
            if self._station is not None:
                yield self._event("robot.departed", (moment, self._station), robot=self._name, station=self._station)
            if station is not None:
                yield self._event("robot.arrived", (moment, station), robot=self._name, station=station)
            self._station = station

    def _close_earlier_jobs(self, order_id: str) -> Events:
        """A vehicle takes a new order only when it is free, so those it was sent before have ended or were refused."""
        for earlier, job in self._jobs.items():
            if earlier == order_id:
                return
            done = job.begun or any(pick.status != "waiting" for pick in job.picks.values())
            yield from self._close(job, "order.completed" if done else "order.cancelled")

    def _close(self, job: Job, ending: str) -> Events:
        for order in job.open_orders:
            yield self._event(ending, order, order=order)
        job.open_orders.clear()

    def _set_stop(self, reason: str | None, identity: object) -> Events:
        if reason is None and self._stop is not None:
            self._breaks += self._stop == "connection broken"
            time = format_instant(max(self._time, self._stopped_at))
            yield self._event("robot.resumed", identity, robot=self._name, time=time)
        elif reason is not None and self._stop in (None, _UNKNOWN):
            self._stopped_at = self._time
            yield self._event("robot.stopped", identity, robot=self._name, reason=reason)
        self._stop = reason

    def _sku(self, action: Action, station: str) -> str:
        for parameter in action.action_parameters:
            if parameter.key == self._fleet.sku_parameter and parameter.value not in (None, ""):
                return str(parameter.value)
        return f"{action.action_type}@{station}"

    def _event(self, kind: str, identity: object, **fields: object) -> dict[str, Any]:
        header = {"id": stable_id(self._name, kind, identity), "time": format_instant(self._time), "type": kind}
        return header | {key: value for key, value in fields.items() if value is not None}


def _place(state: StateMessage) -> tuple[str, int]:
    return state.last_node_id, state.last_node_sequence_id


def _holds_vehicle(pick: Pick, state: StateMessage) -> bool:
    """A vehicle may report a node while it is still braking for the pick there."""
    return pick.status == "running" or (pick.status == "waiting" and pick.sequence == state.last_node_sequence_id)
