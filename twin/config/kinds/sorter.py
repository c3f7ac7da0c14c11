"""A sorter in the site file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from twin.config.figures import StationRates
from twin.config.zone import RouteConfig
from twin.schema.event_fields import Discipline


class SorterConfig(RouteConfig):
    """Demand is `arrival_rate` for orders of one pick, or `order_rate` with `baskets` for orders of several."""

    kind: Literal["sorter"] = "sorter"
    discipline: Discipline = "gated"
    limit: int | None = Field(None, ge=1, le=10_000, strict=True)
    arrival_rate: StationRates | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.discipline == "limited" and self.limit is None:
            raise ValueError("limit: the limited discipline needs the most picks a visit may make")
        if self.arrival_rate is not None and (self.order_rate is not None or self.baskets is not None):
            raise ValueError("arrival_rate: give either this or `order_rate` with `baskets`, not both")
        return self
