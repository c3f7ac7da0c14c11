"""A workstation zone in the site file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from twin.config.figures import Rate, ServiceOrder, Shares, StationPositiveRates, StationTimes
from twin.config.zone import ZoneConfig


class WorkstationConfig(ZoneConfig):
    """`order_rate` is the whole zone's; without it the backlog is always full.

    `routing` is each station's share of the orders, fixed when an order is created. Without it the stations share one
    backlog, whose oldest order goes to the station with the most room on its line.
    """

    kind: Literal["workstation"] = "workstation"
    line_capacity: int = Field(ge=1, le=1_000, strict=True)
    switch_time: StationTimes | None = None
    order_rate: Rate | None = None
    tote_rate: StationPositiveRates | None = None
    order_sizes: Shares | None = None
    routing: Shares | None = None
    serve: ServiceOrder | None = None

    @model_validator(mode="after")
    def _routing_covers_stations(self) -> Self:
        if self.routing is not None and len(self.routing) != len(self.stations):
            raise ValueError(f"routing: has {len(self.routing)} values for {len(self.stations)} stations")
        return self
