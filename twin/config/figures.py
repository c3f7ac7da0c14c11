"""The kinds of value that a site file is made of."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from twin.util import limits


def whole_if_possible(value: object) -> object:
    """3.0 as 3, since spreadsheets and many JSON writers know one kind of number."""
    if isinstance(value, list | tuple):
        return [whole_if_possible(entry) for entry in value]
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53 else value


Label = Annotated[str, StringConstraints(min_length=1, max_length=limits.LABEL_LENGTH, pattern=r"^[^\x00-\x1f\x7f]*$")]
Rate = Annotated[float, Field(ge=0, le=1e6, strict=True)]
PositiveRate = Annotated[float, Field(gt=0, le=1e6, strict=True)]
Seconds = Annotated[float, Field(ge=0, le=1e9, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Servers = Annotated[int, Field(ge=1, le=limits.ROBOTS, strict=True)]
OrdersPerTrip = Annotated[int, Field(ge=1, le=10_000, strict=True)]
ServiceOrder = Literal["first-come", "priority", "due"]

SHARE_ROUNDING = 0.011


class Section(BaseModel):
    """A table of the site file. A misspelt key is an error, since it would otherwise be silently ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _whole_numbers(cls, table: object) -> object:
        """Every key that holds an `int`, or a list of them, takes 3.0."""
        if not isinstance(table, dict):
            return table
        keys = _whole_number_keys(cls) & table.keys()
        return table | {key: whole_if_possible(table[key]) for key in keys}


@cache
def _whole_number_keys(section: type[Section]) -> set[str]:
    fields = section.model_fields.items()
    return {field.alias or key for key, field in fields if _holds_whole_numbers(field.annotation)}


def _holds_whole_numbers(annotation: Any) -> bool:
    return annotation is int or any(map(_holds_whole_numbers, get_args(annotation)))


class Duration(Section):
    """A gamma-distributed time; `scv` is its variance over its squared mean, and 0 makes it constant."""

    mean: Seconds
    scv: float = Field(0.0, ge=0, le=1e6, strict=True)


class Basket(Section):
    """A share of the orders. Each has one pick per entry of `skus`, at its slot, and one per entry of `stations`."""

    share: Share
    skus: tuple[str, ...] = ()
    stations: tuple[Label, ...] = ()

    @model_validator(mode="after")
    def _has_picks(self) -> Self:
        if not self.skus and not self.stations:
            raise ValueError("a basket needs at least one entry in `skus`")
        return self


def check_shares(shares: Sequence[float]) -> None:
    """Shares may miss 1 by what rounding explains, so whatever uses them divides by their sum."""
    if abs(sum(shares) - 1) > SHARE_ROUNDING:
        raise ValueError(f"shares add up to {sum(shares):g}, not 1")


def _summing_to_one(shares: tuple[float, ...]) -> tuple[float, ...]:
    check_shares(shares)
    return shares


def as_list(value: object) -> object:
    """Lets a list of one be written as its only value."""
    return value if isinstance(value, list | tuple) else [value]


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise ValueError(f"{name!r} is listed {count} times")
    return names


def _constant_if_number(value: object) -> object:
    return {"mean": value} if isinstance(value, int | float | str) else value


def _one_per_station(value: object, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    stations = info.data.get("stations")
    if not isinstance(value, list | tuple):
        return validate([value]) * len(stations or ())
    if stations is not None and len(value) != len(stations):
        raise ValueError(f"has {len(value)} values for {len(stations)} stations")
    return validate(value)


DistinctLabels = Annotated[tuple[Label, ...], AfterValidator(_distinct)]
Shares = Annotated[tuple[Share, ...], AfterValidator(_summing_to_one)]
Time = Annotated[Duration, BeforeValidator(_constant_if_number, json_schema_input_type=Seconds | Duration)]

# A per-station figure is written once for all or as a list, and is always a tuple once read.
StationTimes = Annotated[tuple[Time, ...], WrapValidator(_one_per_station, json_schema_input_type=Time | list[Time])]
StationRates = Annotated[tuple[Rate, ...], WrapValidator(_one_per_station, json_schema_input_type=Rate | list[Rate])]
StationPositiveRates = Annotated[
    tuple[PositiveRate, ...], WrapValidator(_one_per_station, json_schema_input_type=PositiveRate | list[PositiveRate])
]
StationServers = Annotated[
    tuple[Servers, ...], WrapValidator(_one_per_station, json_schema_input_type=Servers | list[Servers])
]
