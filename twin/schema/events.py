"""What the floor tells the twin.

Events are msgspec structs, which check nothing when they are made. `read_usual` takes JSON in the form that the twin
itself writes. Any other input goes through the pydantic models of `event_models`, which are derived from these.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_args

from msgspec import Meta, Struct, json, structs
from pydantic import Field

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
    whole_as_int,
)
from twin.util import limits
from twin.util.instants import format_instant, usual_instant
from twin.util.json_text import encode_json

if TYPE_CHECKING:
    EventTime = float
else:
    EventTime = str  # What msgspec is to find in JSON. `__post_init__` makes epoch seconds of it.


class Line(Struct, forbid_unknown_fields=True, gc=False):
    """One pick, whatever its quantity."""

    sku: Name
    qty: Quantity | None = None
    station: Name | None = None


Lines = Annotated[list[Line], Meta(max_length=limits.LINES_PER_ORDER), Field(max_length=limits.LINES_PER_ORDER)]
Stock = Annotated[dict[Name, Quantity], Meta(max_length=limits.SKUS_PER_RACK), Field(max_length=limits.SKUS_PER_RACK)]


class BaseEvent(Struct, kw_only=True, tag_field="type", forbid_unknown_fields=True, gc=False):
    """The fields of every event."""

    type: ClassVar[str]
    id: Name
    time: EventTime
    zone: Name | None = None
    source: Name | None = None
    seq: Count | None = None
    twin_amendments: Amendments | None = None
    """Written by the twin alone."""

    def __post_init__(self) -> None:
        if isinstance(self.time, str):
            self.time = usual_instant(self.time)


def _read_times(event: "OrderCreated | OrderUpdated") -> None:
    if isinstance(event.time, str):
        event.time = usual_instant(event.time)
    if isinstance(event.due, str):
        event.due = usual_instant(event.due)


class OrderCreated(BaseEvent, tag="order.created", kw_only=True):
    """An order joins the zone."""

    order: Name
    lines: Lines | None = None
    station: Name | None = None
    priority: Priority | None = None
    due: EventTime | None = None

    def __post_init__(self) -> None:
        _read_times(self)


class OrderUpdated(BaseEvent, tag="order.updated", kw_only=True):
    """A change to an open order. `lines` is the whole new list; picks that are done stay done."""

    order: Name
    lines: Lines | None = None
    priority: Priority | None = None
    due: EventTime | None = None

    def __post_init__(self) -> None:
        _read_times(self)


class OrderAssigned(BaseEvent, tag="order.assigned", kw_only=True):
    """An order is released or moved to a station."""

    order: Name
    station: Name


class OrderCancelled(BaseEvent, tag="order.cancelled", kw_only=True):
    """An order leaves the zone undone."""

    order: Name


class OrderCompleted(BaseEvent, tag="order.completed", kw_only=True):
    """An order leaves the zone done."""

    order: Name


class ToteArrived(BaseEvent, tag="tote.arrived", kw_only=True):
    """A line's tote is at the station."""

    order: Name
    station: Name
    sku: Name | None = None
    tote: Name | None = None


class _AtStation(BaseEvent, kw_only=True):
    """An event of a robot at a station."""

    robot: Name
    station: Name
    rack: Name | None = None


class RobotArrived(_AtStation, tag="robot.arrived", kw_only=True):
    """A visit to a station begins."""


class RobotDeparted(_AtStation, tag="robot.departed", kw_only=True):
    """A visit to a station ends."""


class _OfPick(_AtStation, kw_only=True):
    """An event of one pick."""

    order: Name
    sku: Name | None = None
    qty: Quantity | None = None


class PickStarted(_OfPick, tag="robot.pick_started", kw_only=True):
    """A pick begins."""


class PickFinished(_OfPick, tag="robot.pick_finished", kw_only=True):
    """A pick ends."""


class RobotStopped(BaseEvent, tag="robot.stopped", kw_only=True):
    """Down time begins."""

    robot: Name
    reason: Remark | None = None


class RobotResumed(BaseEvent, tag="robot.resumed", kw_only=True):
    """Down time ends."""

    robot: Name
    reason: Remark | None = None


class RackStocked(BaseEvent, tag="rack.stocked", kw_only=True):
    """A rack's whole stock."""

    rack: Name
    stock: Stock
    position: tuple[Coordinate, Coordinate] | None = None


class SkuSlotted(BaseEvent, tag="sku.slotted", kw_only=True):
    """A product has moved to a station."""

    sku: Name
    station: Name


class ZoneConfigured(BaseEvent, tag="zone.configured", kw_only=True):
    """The zone now runs by other rules than its site file gives. Fields that its kind lacks are ignored."""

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

EVENT_TYPES: dict[str, type[Event]] = {it.__struct_config__.tag: it for it in get_args(Event)}
for _name, _event_type in EVENT_TYPES.items():
    _event_type.type = _name

read_usual: Callable[[bytes | str], Event] = json.Decoder(Event).decode
"""The event in JSON that has only its own fields, text for names, and times in UTC. Else it raises DecodeError."""


def event_fields(event: Event) -> dict[str, Any]:
    """The event as a JSON object, without the fields that it lacks."""
    fields = {"id": event.id, "time": None, "type": event.type} | _given_fields(event)
    for name in fields.keys() & _WRITERS:
        fields[name] = _WRITERS[name](fields[name])
    return fields


def event_json(event: Event) -> str:
    return encode_json(event_fields(event)).decode()


def _given_fields(struct: Struct) -> dict[str, Any]:
    return {name: value for name, value in structs.asdict(struct).items() if value is not None}


def _line_fields(line: Line) -> dict[str, Any]:
    return _given_fields(line) | ({} if line.qty is None else {"qty": whole_as_int(line.qty)})


_WRITERS: dict[str, Callable[[Any], object]] = {
    "time": format_instant,
    "due": format_instant,
    "qty": whole_as_int,
    "lines": lambda lines: [*map(_line_fields, lines)],
    "stock": lambda stock: {sku: whole_as_int(units) for sku, units in stock.items()},
    "position": lambda position: [*map(float, position)],
    "twin_amendments": lambda amendments: amendments.model_dump(exclude_none=True),
}
