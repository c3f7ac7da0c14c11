"""A zone's steady state as one of its figures runs over a range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from twin.config.figures import Duration
from twin.config.zone import ZoneConfig
from twin.schema.steady_state import SteadyState
from twin.studies.what_if import WhatIf, WhatIfError, changed, order_rate
from twin.util.errors import InputError
from twin.util.wording import cause, listed
from twin.zones import kinds

LOAD = "load"
"""The order rate as a share of the most that the zone can put through."""

_NOT_ONE_NUMBER = ("order_sizes", "routing", "positions", "next_shares")
_NOT_IN_THE_MODELS = ("due_seconds", "imbalance_cost", "distance_cost", "backlog", "transfer_time")
_OVERLOAD = 1_000.0


class UnplannedError(InputError):
    """The zone lacks a figure that its model needs."""


@dataclass(slots=True)
class Sweep:
    """A zone's steady state at each of the `values` of one figure.

    `planned` is the figure's value in the site file, if it has just one.
    """

    figure: str
    stations: tuple[str, ...] | None
    planned: float | None
    values: list[float]
    states: list[SteadyState]


def figures_of(config: ZoneConfig) -> dict[str, type]:
    """What can be swept in this zone, each with its type of number. A time's name stands for its mean."""
    figures: dict[str, type] = {LOAD: float, "order_rate": float, "demand_factor": float}
    for name, field in type(config).model_fields.items():
        types, value = set(_leaf_types(field.annotation)), getattr(config, name)
        if Duration in types and name not in _NOT_IN_THE_MODELS:
            figures |= {name: float, f"{name}.scv": float}
            if f"{name}_factor" in WhatIf.model_fields:
                figures[f"{name}_factor"] = float
        elif types in ({int}, {float}) and name not in _NOT_ONE_NUMBER + _NOT_IN_THE_MODELS:
            if name != "limit" or getattr(config, "discipline", None) == "limited":
                figures[name] = types.pop()
        elif isinstance(value, BaseModel):
            figures |= {f"{name}.{key}": float for key, part in value if isinstance(part, Duration)}
    return figures


def _leaf_types(annotation: Any) -> Iterator[type]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _leaf_types(argument)
    elif isinstance(annotation, type) and annotation is not type(None):
        yield annotation


def sweep(config: ZoneConfig, figure: str, values: Sequence[float], stations: tuple[str, ...] | None = None) -> Sweep:
    """`figure` is one of `figures_of(config)`, and is changed at `stations` alone if any are given."""
    capacity = _capacity(config) if figure == LOAD else 1.0
    key = "order_rate" if figure == LOAD else figure
    variants = []
    for value in values:
        try:
            variants.append(_with_figure(config, key, value * capacity if figure == LOAD else value, stations))
        except ValidationError as error:
            raise InputError(f"{figure} = {value:g}: {cause(error.errors()[0])}") from None
        except WhatIfError as error:
            raise InputError(f"{figure}: {error.problem.replace('order_rate', figure)}") from None
    states = [kinds.solve(variant) for variant in variants]
    _check_planned(states[0])
    planned = _planned(config, key, stations)
    return Sweep(figure, stations, None if planned is None else planned / capacity, list(values), states)


def _check_planned(state: SteadyState) -> None:
    if state.missing:
        raise UnplannedError(f"plans no {listed(f'`{key}`' for key in state.missing)}")


def _capacity(config: ZoneConfig) -> float:
    """Asked of an overloaded zone, which is quick to solve and needs no planned order rate."""
    try:
        state = kinds.solve(changed(config, WhatIf(order_rate=_OVERLOAD)))
    except WhatIfError:
        raise UnplannedError("plans no `arrival_rate` that a load could scale") from None
    _check_planned(state)
    if not state.max_throughput:
        raise InputError(f"{LOAD}: picks take no time here, so no demand fills the zone; sweep `order_rate`")
    return state.max_throughput


def _with_figure(config: ZoneConfig, figure: str, value: float, stations: tuple[str, ...] | None) -> ZoneConfig:
    name, _, part = figure.partition(".")
    old, new = getattr(config, name, None), _written(config, name, part, value, stations)
    if name in WhatIf.model_fields:
        return changed(config, WhatIf.model_validate({name: new, "stations": stations}))
    if stations:
        raise WhatIfError(name, "is the same at every station")
    return config.changed(**{name: dict(old) | {part: new} if isinstance(old, BaseModel) else new})


def _written(config: ZoneConfig, name: str, part: str, value: float, stations: tuple[str, ...] | None) -> Any:
    """The value as a site file would have it. A time keeps the part that is not swept."""
    old = _current(config, name, part, stations)
    if old is None and part:
        raise WhatIfError(name, f"`{name}` is not planned")
    if not old or not isinstance(old[0], Duration):
        return value
    times = [dict(time) | {"scv" if part == "scv" else "mean": value} for time in old]
    return times if len(times) > 1 else times[0]


def _current(config: ZoneConfig, name: str, part: str, stations: tuple[str, ...] | None) -> list[Any] | None:
    """The figure's planned values: one, or one for each of the stations."""
    value = getattr(config, name, None)
    if isinstance(value, tuple):
        by_station = dict(zip(config.stations, value, strict=True))
        return [by_station[station] for station in stations or config.stations if station in by_station]
    if isinstance(value, BaseModel) and not isinstance(value, Duration):
        value = getattr(value, part)
    return None if value is None else [value]


def _planned(config: ZoneConfig, figure: str, stations: tuple[str, ...] | None) -> float | None:
    name, _, part = figure.partition(".")
    if name == "order_rate":
        return order_rate(config)
    if name.endswith("_factor"):
        return 1.0
    values = {
        (value.scv if part == "scv" else value.mean) if isinstance(value, Duration) else value
        for value in _current(config, name, part, stations) or ()
    }
    return float(values.pop()) if len(values) == 1 else None
