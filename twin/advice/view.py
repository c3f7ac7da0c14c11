"""A copy of a live zone, for the models and advisers that run off the ingest path."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from twin.config.zone import ZoneConfig
from twin.schema.decisions import Decision
from twin.schema.reports import Change, Estimate, RobotReport

Config = TypeVar("Config", bound=ZoneConfig)


class OpenPick(NamedTuple):
    sku: str | None
    qty: float
    station: str | None
    started: float | None


class OpenOrder(NamedTuple):
    id: str
    created: float
    due: float | None
    priority: int
    station: str | None
    released: float | None
    """When an `order.assigned` last named it."""
    begun: bool
    """Whether any of its picks has started."""
    picks: tuple[OpenPick, ...]
    """Those not yet finished."""


class StationView(NamedTuple):
    queue_length: int
    arrival_rate: Estimate
    pick_time: Estimate
    switch_time: Estimate
    details: dict[str, float | None]


class RackView(NamedTuple):
    position: tuple[float, float] | None
    stock: dict[str, float]
    """Units left after the picks finished so far."""


@dataclass(slots=True)
class ZoneView(Generic[Config]):
    name: str
    time: float
    """Of the latest event; 0 before the first."""
    figures: Config
    """The zone's rules as they are now, with estimates in place of planned figures and None for what is unknown."""
    order_rate: Estimate
    basket_samples: int
    """The number of orders behind the mix of baskets, and so behind each station's share of the demand."""
    stations: dict[str, StationView]
    orders: list[OpenOrder]
    """Oldest first, and only the oldest where there are very many."""
    robots: dict[str, RobotReport]
    racks: dict[str, RackView]
    changes: list[Change]
    decisions: Sequence[Decision] = ()
    """The latest of each kind, oldest first. The decision book adds them for the adviser."""
