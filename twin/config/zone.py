"""What every zone's section of the site file has in common."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from twin.config.demand import Cutoffs, DemandProfile, OrderMix
from twin.config.figures import (
    SHARE_ROUNDING,
    Basket,
    DistinctLabels,
    Label,
    Rate,
    Section,
    Servers,
    Share,
    StationTimes,
    Time,
    as_list,
    check_shares,
)
from twin.config.shifts import Shift, check_headcounts, spread_servers
from twin.config.trouble import Span, Trouble, check_stations
from twin.util import limits

NextZones = Annotated[DistinctLabels, BeforeValidator(as_list, json_schema_input_type=Label | list[Label])]


class ZoneConfig(Section):
    """A zone's structure and figures. The figures are planned ones in a site file, and estimates in a live zone."""

    kind: str
    stations: DistinctLabels = Field(min_length=1, max_length=limits.STATIONS_PER_ZONE)
    pick_time: StationTimes | None = None
    due_seconds: Span | None = None
    """How long after its creation an emulated order is due."""
    trouble: tuple[Trouble, ...] = ()
    shifts: tuple[Shift, ...] | None = None
    """None leaves them to be learned, and an empty list declares work round the clock."""
    completes: Literal["event", "last-pick"] = "event"
    next: NextZones = ()
    next_shares: tuple[Share, ...] | None = None
    """The planned share of the orders for each zone of `next`. Beyond a sum of 1, orders go to several."""
    transfer_time: Time | None = None
    """The planned time that an order takes to get here from the zone before."""
    cutoffs: Cutoffs = ()
    demand_profile: DemandProfile | None = None
    order_mix: OrderMix | None = None

    @field_validator("shifts", mode="before")
    @classmethod
    def _servers_at_each_station(cls, shifts: object, info: ValidationInfo) -> object:
        return spread_servers(shifts, len(info.data.get("stations", ())))

    @model_validator(mode="after")
    def _shifts_fit_the_kind(self) -> Self:
        check_headcounts(self.shifts or (), self.kind, len(self.stations))
        return self

    @model_validator(mode="after")
    def _one_rule_for_dues(self) -> Self:
        if self.cutoffs and self.due_seconds is not None:
            raise ValueError("cutoffs: give either these or `due_seconds`, not both")
        return self

    @model_validator(mode="after")
    def _every_order_goes_on(self) -> Self:
        shares = self.next_shares
        if shares is not None and len(shares) != len(self.next):
            raise ValueError(f"next_shares: has {len(shares)} values for {len(self.next)} zones in `next`")
        if shares and sum(shares) < 1 - SHARE_ROUNDING:
            raise ValueError(f"next_shares: add up to {sum(shares):g}, which is less than 1")
        return self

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
    robots: Servers | None = None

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
