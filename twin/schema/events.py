"""What the floor tells the twin."""

from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter
from pydantic.json_schema import SkipJsonSchema

from twin.schema.amendments import Amendments
from twin.schema.event_fields import (
    Coordinate,
    Count,
    Discipline,
    LineCapacity,
    Name,
    Priority,
    Quantity,
    Remark,
    ServerCount,
    VisitLimit,
)
from twin.util import limits
from twin.util.instants import Instant


class _Lenient(BaseModel):
    """A model that ignores unknown fields."""

    model_config = ConfigDict(extra="ignore")


class Line(_Lenient):
    """One pick, whatever its quantity."""

    sku: Name
    qty: Quantity | None = None
    station: Name | None = None


class BaseEvent(_Lenient):
    """The fields of every event."""

    id: Name
    time: Instant
    type: str
    zone: Name | None = None
    source: Name | None = None
    seq: Count | None = None
    twin_amendments: SkipJsonSchema[Amendments | None] = None
    """Written by the twin alone."""


class OrderCreated(BaseEvent):
    """An order joins the zone."""

    type: Literal["order.created"] = "order.created"
    order: Name
    lines: list[Line] | None = Field(None, max_length=limits.LINES_PER_ORDER)
    station: Name | None = None
    priority: Priority | None = None
    due: Instant | None = None


class OrderUpdated(BaseEvent):
    """A change to an open order. `lines` is the whole new list; picks that are done stay done."""

    type: Literal["order.updated"] = "order.updated"
    order: Name
    lines: list[Line] | None = Field(None, max_length=limits.LINES_PER_ORDER)
    priority: Priority | None = None
    due: Instant | None = None


class OrderAssigned(BaseEvent):
    """An order is released or moved to a station."""

    type: Literal["order.assigned"] = "order.assigned"
    order: Name
    station: Name


class OrderCancelled(BaseEvent):
    """An order leaves the zone undone."""

    type: Literal["order.cancelled"] = "order.cancelled"
    order: Name


class OrderCompleted(BaseEvent):
    """An order leaves the zone done."""

    type: Literal["order.completed"] = "order.completed"
    order: Name


class ToteArrived(BaseEvent):
    """A line's tote is at the station."""

    type: Literal["tote.arrived"] = "tote.arrived"
    order: Name
    station: Name
    sku: Name | None = None
    tote: Name | None = None


class _AtStation(BaseEvent):
    """An event of a robot at a station."""

    robot: Name
    station: Name
    rack: Name | None = None


class RobotArrived(_AtStation):
    """A visit to a station begins."""

    type: Literal["robot.arrived"] = "robot.arrived"


class RobotDeparted(_AtStation):
    """A visit to a station ends."""

    type: Literal["robot.departed"] = "robot.departed"


class _OfPick(_AtStation):
    """An event of one pick."""

    order: Name
    sku: Name | None = None
    qty: Quantity | None = None


class PickStarted(_OfPick):
    """A pick begins."""

    type: Literal["robot.pick_started"] = "robot.pick_started"


class PickFinished(_OfPick):
    """A pick ends."""

    type: Literal["robot.pick_finished"] = "robot.pick_finished"


class RobotStopped(BaseEvent):
    """Down time begins."""

    type: Literal["robot.stopped"] = "robot.stopped"
    robot: Name
    reason: Remark | None = None


class RobotResumed(BaseEvent):
    """Down time ends."""

    type: Literal["robot.resumed"] = "robot.resumed"
    robot: Name
    reason: Remark | None = None


class RackStocked(BaseEvent):
    """A rack's whole stock."""

    type: Literal["rack.stocked"] = "rack.stocked"
    rack: Name
    stock: dict[Name, Quantity] = Field(max_length=limits.SKUS_PER_RACK)
    position: tuple[Coordinate, Coordinate] | None = None


class SkuSlotted(BaseEvent):
    """A product has moved to a station."""

    type: Literal["sku.slotted"] = "sku.slotted"
    sku: Name
    station: Name


class ZoneConfigured(BaseEvent):
    """The zone now runs by other rules than its site file gives. Fields that its kind lacks are ignored."""

    type: Literal["zone.configured"] = "zone.configured"
    discipline: Discipline | None = None
    limit: VisitLimit | None = None
    line_capacity: LineCapacity | None = None
    servers: dict[Name, ServerCount] | None = None


Event = (
    OrderCreated
    | OrderUpdated
    | OrderAssigned
    | OrderCancelled
    | OrderCompleted
    | ToteArrived
    | RobotArrived
    | RobotDeparted
    | PickStarted
    | PickFinished
    | RobotStopped
    | RobotResumed
    | RackStocked
    | SkuSlotted
    | ZoneConfigured
)

AnyEvent = Annotated[Event, Field(discriminator="type")]
EVENT: TypeAdapter[Event] = TypeAdapter(AnyEvent)
EVENT_TYPES: dict[str, type[Event]] = {model.model_fields["type"].default: model for model in get_args(Event)}


def event_json(event: Event) -> str:
    return event.__pydantic_serializer__.to_json(event, exclude_none=True).decode()
