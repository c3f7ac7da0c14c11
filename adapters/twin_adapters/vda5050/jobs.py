"""What is known of the orders that a vehicle was given."""

from dataclasses import dataclass, field
from typing import Literal

from twin_adapters.vda5050.messages import StateMessage


@dataclass(slots=True)
class Pick:
    """`order` is the twin's. `sku` and `sequence` are None if the order message was missed."""

    order: str
    station: str
    sku: str | None = None
    sequence: int | None = None
    status: Literal["waiting", "running", "finished", "failed"] = "waiting"


@dataclass(slots=True)
class Job:
    """A VDA 5050 order. In the twin it is an order, and one more for each update that brings new picks."""

    picks: dict[str, Pick] = field(default_factory=dict)
    open_orders: list[str] = field(default_factory=list)
    last_sequence: int | None = None
    begun: bool = False

    def ending(self, state: StateMessage) -> Literal["order.completed", "order.cancelled"] | None:
        """How the job has ended, if this snapshot shows that it has."""
        if state.node_states or state.edge_states or not all(action.over for action in state.action_states):
            return None
        statuses = {pick.status for pick in self.picks.values()}
        if self.last_sequence is not None and state.last_node_sequence_id < self.last_sequence:
            # A vehicle may name its new order one snapshot before it lists the route.
            return "order.cancelled" if self.begun else None
        if "running" in statuses or ("waiting" in statuses and not state.action_states and not self.begun):
            return None
        return "order.cancelled" if statuses == {"failed"} else "order.completed"
