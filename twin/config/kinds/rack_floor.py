"""A rack floor in the site file."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from twin.config.figures import PositiveRate, Rate, Seconds, Servers, ServiceOrder, Shares, StationTimes, Time
from twin.config.zone import ZoneConfig
from twin.util import limits

Coordinate = Annotated[float, Field(ge=-1e9, le=1e9, strict=True)]
Weight = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Fill = Literal["emptiest", "fullest", "any"]
Fetch = Literal["oldest", "completing"]

_AISLE = 3.0
"""The distance from the stations to the first row of planned racks."""


class RackFloorConfig(ZoneConfig):
    """Robots bring racks to stations, each of which has slots for `batch_capacity` orders.

    `rack_time` is how long a station with work stands idle for each rack, and `picks_per_rack` what a rack then gives.
    `mean_batch` is the number of orders at a station for which the two hold. With slot refill, `fetch_time` takes the
    place of `rack_time`. A live zone measures them; without them, the planned robots and racks take their place.
    """

    kind: Literal["rack-floor"] = "rack-floor"
    positions: tuple[tuple[Coordinate, Coordinate], ...]
    batch_capacity: int = Field(ge=1, le=10_000, strict=True)
    imbalance_cost: Weight = 0.3
    distance_cost: Weight = 0.05
    order_rate: Rate | None = None
    backlog: int | None = Field(None, ge=1, le=100_000, strict=True)
    order_sizes: Shares | None = None
    robots: Servers | None = None
    robot_speed: PositiveRate | None = None
    racks: int = Field(200, ge=1, le=limits.RACKS, strict=True)
    skus: int = Field(200, ge=1, le=limits.SKUS, strict=True)
    racks_per_sku: int = Field(8, ge=1, le=100, strict=True)
    bin_units: int = Field(20, ge=1, le=1_000_000, strict=True)
    popularity_skew: float = Field(0.7, ge=0, le=3, strict=True)
    rack_time: StationTimes | None = None
    picks_per_rack: float | None = Field(None, gt=0, le=1e6, strict=True)
    mean_batch: float | None = Field(None, ge=1, le=1e6, strict=True)
    serve: ServiceOrder | None = None
    refill: Literal["batch", "slot"] | None = None
    overtaking: float | None = Field(None, ge=0, le=100, strict=True)
    """How many later orders a plan may put before an order, as a share of those that it found waiting."""
    fill: Fill | None = None
    """Which of the stations with a free slot takes an order. This and the rest are for slot refill."""
    fetch: Fetch | None = None
    """Whether a station's next rack is one for its oldest order, or the one that completes most orders."""
    robots_per_station: Servers | None = None
    fetch_time: Time | None = None
    """From sending a robot for a rack until that joins the station's queue."""
    swap_time: Seconds | None = None
    """From one rack's last pick to the first of the next in the queue."""
    picks_per_line: float | None = Field(None, ge=1, le=1e6, strict=True)

    @model_validator(mode="after")
    def _positions_cover_stations(self) -> Self:
        if len(self.positions) != len(self.stations):
            raise ValueError(f"positions: has {len(self.positions)} values for {len(self.stations)} stations")
        return self

    @property
    def allowed_overtaking(self) -> float:
        """Batches go out of turn among themselves even without a plan, so a plan has more room there."""
        return self.overtaking if self.overtaking is not None else 0.25 if self.refill == "slot" else 0.35

    @property
    def line_shares(self) -> tuple[float, ...]:
        """The shares of orders with one line, two lines and so on; a web shop's where none are planned."""
        return self.order_sizes or (0.35, 0.3, 0.2, 0.15)

    @property
    def rack_positions(self) -> list[tuple[float, float]]:
        """The planned racks: rows one unit apart behind the stations, at least as wide as the stations stand."""
        xs, ys = zip(*self.positions, strict=True)
        columns = math.ceil(math.sqrt(2 * self.racks))
        step = max(1, math.ceil((max(xs) - min(xs)) / columns))
        left = round((min(xs) + max(xs) - step * (columns - 1)) / 2)
        return [(left + step * (rack % columns), max(ys) + _AISLE + rack // columns) for rack in range(self.racks)]
