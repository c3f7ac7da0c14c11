"""The parts of the standard's messages that the twin reads. Real vehicles send null for anything optional."""

from typing import Any

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from twin.schema.event_fields import printable
from twin.util import limits
from twin.util.instants import Instant

_MOST_REFERENCES = 200
_AT_WORK = ("AUTOMATIC", "SEMIAUTOMATIC")


class _Part(BaseModel):
    """A part of a message, whose unknown fields are ignored."""

    model_config = ConfigDict(
        alias_generator=to_camel, populate_by_name=True, coerce_numbers_to_str=True, str_max_length=1_000
    )

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, data: Any) -> Any:
        if isinstance(data, dict) and None in data.values():
            return {key: value for key, value in data.items() if value is not None}
        return data


class Parameter(_Part):
    """A parameter of an action."""

    key: str
    value: Any = None


class Action(_Part):
    """Something that a vehicle is to do at a node."""

    action_id: str
    action_type: str
    action_parameters: tuple[Parameter, ...] = ()


class Node(_Part):
    """A point on a vehicle's route."""

    node_id: str
    sequence_id: int
    released: bool = True
    actions: tuple[Action, ...] = ()


class OrderMessage(_Part):
    """The route and actions that a vehicle is given."""

    timestamp: Instant
    order_id: str = Field(min_length=1)
    order_update_id: int = 0
    nodes: tuple[Node, ...] = Field(min_length=1, max_length=limits.LINES_PER_ORDER)


class ActionState(_Part):
    """How far an action has come."""

    action_id: str
    action_type: str = ""
    action_status: str

    @property
    def over(self) -> bool:
        return self.action_status in ("FINISHED", "FAILED")


class Safety(_Part):
    """A vehicle's safety state."""

    emergency_stop: str = Field("NONE", validation_alias=AliasChoices("eStop", "activeEmergencyStop"))


class Fault(_Part):
    """An error that a vehicle reports."""

    error_type: str = ""
    error_level: str = ""
    error_references: Any = ()


class StateMessage(_Part):
    """A vehicle's report of where it is and what it does."""

    timestamp: Instant
    header_id: int = 0
    order_id: str = ""
    order_update_id: int | None = None
    last_node_id: str = ""
    last_node_sequence_id: int = 0
    driving: bool
    paused: bool = False
    operating_mode: str = "AUTOMATIC"
    node_states: tuple[Any, ...] = ()
    edge_states: tuple[Any, ...] = ()
    action_states: tuple[ActionState, ...] = Field((), max_length=limits.LINES_PER_ORDER)
    errors: tuple[Fault, ...] = ()
    safety_state: Safety = Safety.model_validate({})

    def is_before_update(self, update_id: int) -> bool:
        """Whether the vehicle says that it has not taken that update of its order."""
        return self.order_update_id is not None and self.order_update_id < update_id

    def error_references(self) -> list[str]:
        """What its errors name, each as a key in lower case and a value, such as "orderid 17"."""
        found = {
            printable(f"{str(it.get('referenceKey')).lower().replace('_', '')} {it.get('referenceValue')}"[:1_100])
            for fault in self.errors
            if type(fault.error_references) is list
            for it in fault.error_references
            if type(it) is dict
        }
        return sorted(found)[:_MOST_REFERENCES]

    def stop_reason(self) -> str | None:
        if self.safety_state.emergency_stop != "NONE":
            return "emergency stop"
        for fault in self.errors:
            if fault.error_level in ("FATAL", "CRITICAL"):
                return f"error {fault.error_type}"
        if self.operating_mode not in _AT_WORK:
            return f"{self.operating_mode.lower()} mode"
        return "paused" if self.paused else None


class ConnectionMessage(_Part):
    """A vehicle's coming online or going offline."""

    timestamp: Instant
    header_id: int = 0
    connection_state: str = Field(pattern="^(ONLINE|OFFLINE|HIBERNATING|CONNECTION_?BROKEN)$")
