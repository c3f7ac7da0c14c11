"""What every zone's section of the site file has in common."""

from collections import Counter
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from twin.config.figures import Basket, Label, Rate, Section, StationTimes, check_shares
from twin.config.trouble import Span, Trouble, check_stations
from twin.util import limits


class ZoneConfig(Section):
    """A zone's structure and figures. The figures are planned ones in a site file, and estimates in a live zone."""

    kind: str
    stations: tuple[Label, ...] = Field(min_length=1, max_length=limits.STATIONS_PER_ZONE)
    pick_time: StationTimes | None = None
    due_seconds: Span | None = None
    """How long after its creation an emulated order is due."""
    trouble: tuple[Trouble, ...] = ()

    @field_validator("stations")
    @classmethod
    def _distinct(cls, stations: tuple[str, ...]) -> tuple[str, ...]:
        name, count = Counter(stations).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{name!r} is listed {count} times")
        return stations

    @model_validator(mode="after")
    def _trouble_names_stations(self) -> Self:
        check_stations(self.trouble, self.all_stations)
        return self

    @property
    def all_stations(self) -> tuple[str, ...]:
        """Every station that an event may name."""
        return self.stations

    @property
    def station_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.all_stations)}

    def with_rules(self, rules: dict[str, Any]) -> Self:
        """A copy with the rules that events have changed. A rule of single stations is a table by their names."""
        changes = dict(rules)
        for key, rule in rules.items():
            if isinstance(rule, dict):
                changes[key] = tuple(map(rule.get, self.stations, getattr(self, key)))
        return self.model_copy(update=changes)

    def with_estimates(self, figures: dict[str, Any]) -> Self:
        """A copy with measured figures in place of planned ones. Baskets take the place of rates of single picks."""
        replaced = {"arrival_rate": None} if "baskets" in figures and hasattr(self, "arrival_rate") else {}
        return self.model_copy(update=figures | replaced)

    def changed(self, **figures: object) -> Self:
        """A validated copy with some keys replaced."""
        return self.model_validate(dict(self) | figures)


class RouteConfig(ZoneConfig):
    """A zone whose robot cycles over stations at which products are slotted."""

    slots: dict[str, Label] = Field(default_factory=dict)
    switch_time: StationTimes | None = None
    order_rate: Rate | None = None
    baskets: tuple[Basket, ...] | None = None

    @model_validator(mode="after")
    def _products_have_places(self) -> Self:
        known = set(self.stations)
        for sku, station in self.slots.items():
            if station not in known:
                raise ValueError(f"slots: {sku!r} is at {station!r}, which is not in `stations`")
        for basket in self.baskets or ():
            if unslotted := [sku for sku in basket.skus if sku not in self.slots]:
                raise ValueError(f"baskets: {unslotted[0]!r} has no entry in `slots`")
            if unknown := [station for station in basket.stations if station not in known]:
                raise ValueError(f"baskets: {unknown[0]!r} is not in `stations`")
        return self

    @field_validator("baskets")
    @classmethod
    def _shares_add_up(cls, baskets: tuple[Basket, ...] | None) -> tuple[Basket, ...] | None:
        if baskets is not None:
            check_shares([basket.share for basket in baskets])
        return baskets

    def stations_of(self, basket: Basket) -> list[str]:
        """The station of each of a basket's picks."""
        return [*(self.slots[sku] for sku in basket.skus), *basket.stations]
