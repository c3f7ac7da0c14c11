"""A priority sorter in the site file."""

from typing import Literal, Self

from pydantic import model_validator

from twin.config.figures import Label, Rate, StationRates, StationTimes, Time
from twin.config.zone import ZoneConfig


class PrioritySorterConfig(ZoneConfig):
    """A sorter that empties a priority station after every ordinary one."""

    kind: Literal["priority-sorter"] = "priority-sorter"
    priority_station: Label
    switch_time: StationTimes | None = None
    arrival_rate: StationRates | None = None
    priority_arrival_rate: Rate | None = None
    priority_pick_time: Time | None = None

    @model_validator(mode="after")
    def _priority_station_stands_apart(self) -> Self:
        if self.priority_station in self.stations:
            raise ValueError(f"priority_station: {self.priority_station!r} must not also be in `stations`")
        return self

    @property
    def all_stations(self) -> tuple[str, ...]:
        return (*self.stations, self.priority_station)
