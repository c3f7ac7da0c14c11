"""A pool in the site file."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, InstanceOf, model_validator
from pydantic.json_schema import SkipJsonSchema

from twin.config.figures import OrdersPerTrip, Rate, ServiceOrder, Shares, StationRates, StationServers, Time
from twin.config.zone import ZoneConfig


@dataclass(frozen=True, slots=True)
class MeasuredOrders:
    """What a live pool knows of its orders beyond `arrival_rate`. No site file can give it."""

    sizes: tuple[float, ...]
    """The shares of orders with one pick at a station, two picks and so on."""
    span_stations: bool
    arrival_scv: tuple[float, ...]
    step_seconds: float
    """Between two picks of a trip."""
    weekly: tuple[float, ...] | None = None
    """The demand of each hour of the week, from Monday, as a factor on `arrival_rate`."""


class PoolConfig(ZoneConfig):
    """Stations that are each a queue with servers of its own.

    `interchangeable` lets waiting orders be moved; until one is, it stays in its own station's queue.
    Demand is `arrival_rate` for orders of one pick, or `order_rate` with `order_sizes`, which the
    stations share evenly. `trip_time` passes before a trip's first pick.
    """

    kind: Literal["pool"] = "pool"
    servers: StationServers = Field(default=1, validate_default=True)
    interchangeable: bool = False
    arrival_rate: StationRates | None = None
    serve: ServiceOrder | None = None
    orders_per_trip: OrdersPerTrip | None = None
    order_rate: Rate | None = None
    order_sizes: Shares | None = None
    trip_time: Time | None = None
    measured: SkipJsonSchema[InstanceOf[MeasuredOrders] | None] = Field(None, exclude=True, repr=False)

    @model_validator(mode="after")
    def _one_form_of_demand(self) -> Self:
        if (
            self.measured is None
            and self.arrival_rate is not None
            and (self.order_rate is not None or self.order_sizes is not None)
        ):
            raise ValueError("arrival_rate: give either this or `order_rate` with `order_sizes`, not both")
        return self
