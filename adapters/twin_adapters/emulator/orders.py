"""Orders, as asked for and as worked on."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Item(NamedTuple):
    """A line as asked for. Where it names no station, the zone finds one."""

    sku: str | None = None
    qty: float | None = None
    station: str | None = None


class Request(NamedTuple):
    """An order as asked for. Without a name it is numbered."""

    items: tuple[Item, ...]
    station: str | None = None
    name: str | None = None
    priority: int | None = None


class PastOrder(NamedTuple):
    """An order of a real history, at its epoch time."""

    time: float
    request: Request


@dataclass(slots=True, eq=False)
class Order:
    """`unpicked` counts the picks not yet finished, `picking` those under way."""

    name: str
    number: int
    created: float
    station: str | None
    priority: int | None
    picks: list["Pick"] = field(default_factory=list)
    unpicked: int = 0
    picking: int = 0
    open: bool = True
    cancel_wanted: bool = False


@dataclass(slots=True, eq=False)
class Pick:
    order: Order
    sku: str | None
    qty: float | None
    station: str | None
    started: bool = False
