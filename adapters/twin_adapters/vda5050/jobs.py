"""What is known of the orders that a vehicle was given."""

from dataclasses import dataclass, field, replace
from typing import Literal

from twin_adapters.vda5050.messages import OrderMessage, StateMessage

Ending = Literal["order.completed", "order.cancelled"]


@dataclass(slots=True)
class PickAction:
    """A pick on a route. `order` is the twin's. `sku` and `sequence` are None if the order message was missed."""

    order: str
    station: str
    sku: str | None = None
    sequence: int | None = None
    update_id: int = 0
    """The update that brought it."""
    status: Literal["waiting", "running", "finished", "failed"] = "waiting"

    @property
    def is_over(self) -> bool:
        return self.status in ("finished", "failed")


@dataclass(slots=True)
class RoutePlan:
    """A job's route as one order message left it."""

    update_id: int = 0
    picks: dict[str, PickAction] = field(default_factory=dict)
    """By action id."""
    last_sequence: int | None = None
    last_node: str = ""
    has_horizon: bool = False
    dropped: list[str] = field(default_factory=list)
    """The actions of horizons that were replaced, which some vehicles go on listing."""

    def updated(self, message: OrderMessage, picks: dict[str, PickAction]) -> "RoutePlan":
        """The plan after an order message, which keeps the route up to its first node and replaces the rest."""
        first = message.nodes[0].sequence_id
        kept: dict[str, PickAction] = {}
        dropped = list(self.dropped)
        for action, pick in self.picks.items():
            if pick.status == "waiting" and (pick.sequence or 0) > first:
                dropped.append(action)
            elif pick.is_over and action in picks and (picks[action].sequence or 0) > max(first, pick.sequence or 0):
                kept[f"{action}#{pick.update_id}"] = pick  # Its id is used again, further along.
            else:
                kept[action] = pick
        for action, pick in picks.items():
            if action in dropped and (earlier := self.picks.get(action)):
                pick = replace(pick, order=earlier.order, update_id=earlier.update_id)
            kept.setdefault(action, pick)
        last = max(message.nodes, key=lambda node: node.sequence_id)
        has_horizon = not all(node.released for node in message.nodes)
        dropped = [action for action in dropped if action not in kept]
        return RoutePlan(message.order_update_id, kept, last.sequence_id, last.node_id, has_horizon, dropped)

    def lines(self, order: str) -> list[dict[str, str | None]]:
        return [{"sku": pick.sku, "station": pick.station} for pick in self.picks.values() if pick.order == order]


@dataclass(slots=True)
class Job:
    """One trip: a VDA 5050 order with its updates.

    In the twin it is an order, and one more for each update that brings picks past a route that was all released.
    """

    sent: float
    """Tells it from other trips with the same ids."""
    updated: float = 0.0
    plan: RoutePlan = field(default_factory=RoutePlan)
    accepted_plan: RoutePlan | None = None
    """What holds if the vehicle refuses the latest update, until it has taken that."""
    first_node: str = ""
    open_orders: list[str] = field(default_factory=list)
    accepted: bool = False
    begun: bool = False
    ended: bool = False
    sent_again: OrderMessage | None = None
    """A message with its ids, which is a new trip if the vehicle starts over, and else a retry."""

    def ending(self, state: StateMessage) -> Ending | None:
        """How the job has ended, if this snapshot shows that it has."""
        plan = self.plan
        if state.node_states or state.edge_states or state.is_before_update(plan.update_id):
            return None
        if not all(action.over or action.action_id in plan.dropped for action in state.action_states):
            return None
        statuses = {pick.status for pick in plan.picks.values()}
        if plan.last_sequence is not None and state.last_node_sequence_id < plan.last_sequence:
            # A vehicle may name its new order one snapshot before it lists the route.
            return "order.cancelled" if self.begun else None
        if "running" in statuses or ("waiting" in statuses and not state.action_states and not self.begun):
            return None
        return "order.cancelled" if statuses == {"failed"} else "order.completed"

    def ending_unseen(self, node: str, restarted: bool) -> Ending:
        """How the job ended, where the vehicle has merely stopped naming it and is now at `node`."""
        statuses = {pick.status for pick in self.plan.picks.values()}
        at_its_end = node == self.plan.last_node != ""
        if restarted:
            done = at_its_end and all(pick.is_over for pick in self.plan.picks.values())
        else:
            done = (self.begun or statuses != {"waiting"}) and (at_its_end or "waiting" not in statuses)
        return "order.completed" if done and statuses != {"failed"} else "order.cancelled"

    def was_left_at_its_end(self, state: StateMessage) -> bool:
        """Whether a snapshot with no order still shows this job's end, which a vehicle that restarted would not."""
        if state.last_node_sequence_id == self.plan.last_sequence != 0 and state.last_node_id == self.plan.last_node:
            finished = {it.action_id for it in state.action_states if it.action_status == "FINISHED"}
            return all(it.status != "waiting" or key in finished for key, it in self.plan.picks.items())
        return False

    def starts_over(self, state: StateMessage) -> bool:
        """Whether a snapshot with this job's id shows work still to do that the job had done."""
        if state.order_update_id is not None and state.order_update_id > self.plan.update_id:
            return False
        if self.ended and self.sent_again is not None and state.node_states:
            return True
        for action in state.action_states:
            pick = self.plan.picks.get(action.action_id)
            if pick is not None and pick.is_over and not action.over:
                return self.ended or self.sent_again is not None
        return False
