"""A milkrun in the site file."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from twin.config.aisles import Aisles
from twin.config.figures import OrdersPerTrip, Section
from twin.config.zone import RouteConfig


class _Layout(Section):
    """Gives a fault in the aisles its place in the zone."""

    aisles: Aisles


def _stations_or_aisles(schema: dict[str, Any]) -> None:
    schema["anyOf"] = [{"required": ["stations"]}, {"required": ["aisles"]}]
    schema["required"].remove("stations")


class MilkrunConfig(RouteConfig):
    """The last station's switch passes the depot, and orders complete at its end.

    `aisles` stands for `switch_time`, and for `stations` unless they have names of their own.
    """

    model_config = ConfigDict(json_schema_extra=_stations_or_aisles)

    kind: Literal["milkrun"] = "milkrun"
    discipline: Literal["gated", "exhaustive", "globally-gated"] = "exhaustive"
    # A dump holds the route that the aisles made, and could not be read back with both.
    aisles: Aisles | None = Field(None, exclude=True)
    orders_per_trip: OrdersPerTrip | None = None

    @model_validator(mode="before")
    @classmethod
    def _route_through_aisles(cls, zone: Any) -> Any:
        if not isinstance(zone, dict) or zone.get("aisles") is None:
            return zone
        if "switch_time" in zone:
            if isinstance(zone["aisles"], Aisles):  # A copy, whose route is laid out already.
                return zone
            raise ValueError("switch_time: give either this or `aisles`, not both")
        aisles = _Layout.model_validate({"aisles": zone["aisles"]}).aisles
        route = aisles.stations()
        stations = zone.get("stations", route)
        if isinstance(stations, list | tuple) and len(stations) != len(route):
            raise ValueError(f"stations: has {len(stations)} names for the {len(route)} stations that `aisles` make")
        return zone | {"aisles": aisles, "stations": stations, "switch_time": aisles.switch_times()}

    def changed(self, **figures: object) -> Self:
        """New `aisles` lay the route out again."""
        kept = {key: value for key, value in self if key != "switch_time" or "aisles" not in figures}
        return self.model_validate(kept | figures)
