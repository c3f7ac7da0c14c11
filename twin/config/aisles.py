"""The S-shaped route through parallel aisles."""

from itertools import pairwise
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from twin.config.figures import Duration, Section, Time
from twin.util import limits


class _Stop(NamedTuple):
    """A place on the route."""

    aisle: int
    position: int
    side: str


class Aisles(Section):
    """`count` aisles with `positions` on each side, numbered from the end at which the picker enters the first.

    The picker goes up the odd aisles and down the even ones, and crosses the aisle once at each position.
    """

    count: int = Field(ge=1, strict=True)
    positions: int = Field(ge=1, strict=True)
    across: Time = Field(description="From one side of an aisle to the other.")
    along: Time = Field(description="To the next position in the aisle.")
    next_aisle: Time = Field(description="From an aisle's last position to the next aisle's first.")
    depot: Time = Field(description="From the last position, past the depot, to the first.")

    @model_validator(mode="after")
    def _fits_a_zone(self) -> Self:
        if (stations := 2 * self.count * self.positions) > limits.STATIONS_PER_ZONE:
            raise ValueError(f"make {stations:,} stations, and a zone may have {limits.STATIONS_PER_ZONE:,}")
        return self

    def stations(self) -> tuple[str, ...]:
        """Names such as `a2-p7-L`, in the order visited."""
        return tuple(f"a{stop.aisle}-p{stop.position}-{stop.side}" for stop in self._stops())

    def switch_times(self) -> tuple[Duration, ...]:
        return (*(self._travel(here, there) for here, there in pairwise(self._stops())), self.depot)

    def _stops(self) -> list[_Stop]:
        upwards = range(1, self.positions + 1)
        return [
            _Stop(aisle, position, side)
            for aisle in range(1, self.count + 1)
            for step, position in enumerate(upwards if aisle % 2 else reversed(upwards))
            for side in ("RL" if step % 2 else "LR")
        ]

    def _travel(self, here: _Stop, there: _Stop) -> Duration:
        if here.aisle != there.aisle:
            return self.next_aisle
        return self.across if here.position == there.position else self.along
