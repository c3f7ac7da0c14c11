"""An immutable copy of a live zone. Forecasts and advice work on it, on any thread, while events go on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NamedTuple, Self, TypeVar

from twin.config.zone import ZoneConfig
from twin.forecasting.distribution import IssuedForecast
from twin.schema.decisions import Decision
from twin.schema.reports import Change, Estimate, RobotReport
from twin.simulation.inputs import Simulation
from twin.util.compiled import Floats

Config = TypeVar("Config", bound=ZoneConfig)


class OpenPick(NamedTuple):
    """A pick that has not finished."""

    sku: str | None
    qty: float
    station: str | None
    started: float | None


class OpenOrder(NamedTuple):
    """An order that has not left."""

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


class AskedOrders(NamedTuple):
    """The open orders that a simulation answers for. An order with no due time has an infinite one."""

    names: list[str]
    created: Floats
    due: Floats


class StationSnapshot(NamedTuple):
    """A station's queue, its λ, β and γ, and the figures of its kind."""

    queue_length: int
    arrival_rate: Estimate
    pick_time: Estimate
    switch_time: Estimate
    details: dict[str, float | None]


class RackSnapshot(NamedTuple):
    """A rack's place, and the units that are left after the picks finished so far."""

    position: tuple[float, float] | None
    stock: dict[str, float]


@dataclass(frozen=True, slots=True)
class Snapshot(Generic[Config]):
    """One zone at one moment."""

    name: str
    time: float
    """Of the latest event, or later if the feed has been silent; 0 before the first."""
    lazy_figures: Callable[[], Config]
    order_rate: Estimate
    basket_samples: int
    """The number of orders behind the mix of baskets, and so behind each station's share of the demand."""
    stations: dict[str, StationSnapshot]
    orders: list[OpenOrder]
    """Oldest first, and only the oldest where there are very many."""
    robots: dict[str, RobotReport]
    racks: dict[str, RackSnapshot]
    changes: list[Change]
    simulation: Simulation | None = None
    """For the orders of `lazy_asked`. None until a pick time is known."""
    lazy_asked: Callable[[], AskedOrders] | None = None
    """None stands for `orders`."""
    first_forecasts: Mapping[str, IssuedForecast] = field(default_factory=dict)
    """The zone's own table and no copy, since a first forecast never changes. Look orders up, but do not iterate."""
    is_working: bool = True
    """False in a break, and outside the shifts."""
    steady_state_doubt: Literal["approximate", "unless unstable", "always"] | None = None
    """Where the floor breaks its formulas' assumptions: whether they still give an approximation, or nothing."""
    seed: int = 0
    stretch: tuple[float, float] = (1.0, 1.0)
    """The factors by which calibration widens an interval below and above its median."""
    finishing_seconds: float = 0.0
    """What the simulation leaves out: the time from an order's last pick to its completion."""
    for_adviser: Any = None
    """What only this kind of zone measures."""
    decisions: Sequence[Decision] = ()
    """The latest of each kind, oldest first. They are added for the adviser."""
    move_seconds: float = 0.0
    """The working time that a person's move to another station costs. It too is added for the adviser."""

    @property
    def figures(self) -> Config:
        """The zone's rules as they are now, with estimates in place of planned figures and None for what is unknown."""
        return self.lazy_figures()

    def with_figures(self, **changes: object) -> Self:
        figures = self.figures.model_copy(update=changes)
        return replace(self, lazy_figures=lambda: figures)
