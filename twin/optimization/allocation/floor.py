"""The input of an allocation: stations, racks with their stock, and the orders to pick."""

from collections import Counter
from collections.abc import Iterable
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, field_validator

from twin.config.figures import whole_if_possible
from twin.util import limits
from twin.util.wording import listed, shown


def _text_or_whole_number(value: object) -> str | int:
    value = whole_if_possible(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("must be text or a whole number")
    return value


def _number(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Id = Annotated[str | int, PlainValidator(_text_or_whole_number)]
"""A plan spells an id as the floor does, so numbers stay numbers."""
Units = Annotated[int, Field(ge=0, le=int(limits.QUANTITY)), BeforeValidator(_number)]
_Coordinate = Annotated[float, Field(ge=-1e9, le=1e9), BeforeValidator(_number)]
_Weight = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_number)]


class _Spec(BaseModel):
    """The base of the floor file's models: frozen, and with finite numbers only."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)


class StationSpec(_Spec):
    """A picking station and its place."""

    id: Id
    position: tuple[_Coordinate, _Coordinate]


class RackSpec(_Spec):
    """A movable rack: its home, and its units by SKU."""

    id: Id
    position: tuple[_Coordinate, _Coordinate]
    stock: dict[str, Units]


class LineSpec(_Spec):
    """An order line: so many units of one SKU."""

    sku: Annotated[str, BeforeValidator(whole_if_possible)]
    qty: Units


class OrderSpec(_Spec):
    """An order that waits for a batch."""

    id: Id
    lines: list[LineSpec]

    @property
    def demand(self) -> Counter[str]:
        """Units by SKU; lines that repeat a SKU add up."""
        units: Counter[str] = Counter()
        for line in self.lines:
            if line.qty:
                units[line.sku] += line.qty
        return units


class FloorSpec(_Spec):
    """An allocation problem. A plan costs `imbalance_cost` × imbalance + `distance_cost` × distance."""

    batch_capacity: Annotated[int, Field(ge=1), BeforeValidator(_number)]
    imbalance_cost: _Weight = 0.3
    distance_cost: _Weight = 0.05
    stations: list[StationSpec] = Field(min_length=1, max_length=limits.STATIONS_PER_ZONE)
    racks: list[RackSpec]
    orders: list[OrderSpec]

    @field_validator("stations", "racks", "orders")
    @classmethod
    def _distinct_ids(cls, parts: list[StationSpec | RackSpec | OrderSpec]) -> list[StationSpec | RackSpec | OrderSpec]:
        for name, count in Counter(part.id for part in parts).most_common(1):
            if count > 1:
                raise ValueError(f"the id {shown(name)} is used {count} times")
        return parts

    @property
    def stock(self) -> Counter[str]:
        units: Counter[str] = Counter()
        for rack in self.racks:
            units.update(rack.stock)
        return units

    def require_stock(self) -> None:
        """Raise `FloorError`, naming what is short, unless the racks hold all that is ordered."""
        demand, stock = total_demand(self.orders), self.stock
        if shortfalls := demand - stock:
            named = (
                f"{shown(sku)} is {units} short ({demand[sku]} ordered, {stock[sku]} in stock)"
                for sku, units in shortfalls.most_common()
            )
            raise FloorError(f"the stock cannot cover the orders: {listed(named, most=50)}")

    def cost(self, imbalance: float, distance: float) -> float:
        return round(self.imbalance_cost * imbalance + self.distance_cost * distance, 6)


class FloorError(ValueError):
    """A well-formed floor whose stock cannot cover its orders."""


def total_demand(orders: Iterable[OrderSpec]) -> Counter[str]:
    units: Counter[str] = Counter()
    for order in orders:
        units.update(order.demand)
    return units


def round_trip(rack: RackSpec, station: StationSpec) -> float:
    """The Manhattan distance from the rack to the station and back."""
    return 2 * (abs(rack.position[0] - station.position[0]) + abs(rack.position[1] - station.position[1]))
