"""A zone's steady state before and after a change to its figures."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from twin.config.figures import Duration, Label, PositiveRate, Rate, Section, Servers, Time
from twin.config.zone import RouteConfig, ZoneConfig
from twin.schema.event_fields import Discipline
from twin.schema.steady_state import SteadyState
from twin.util import limits
from twin.util.errors import InputError
from twin.util.wording import cause, key_path, shown, suggestion
from twin.zones import kinds

_PER_STATION = ("arrival_rate", "pick_time", "switch_time", "rack_time", "servers", "tote_rate")


class WhatIfError(InputError):
    """A change that this zone cannot take; `field` is the part of the question at fault."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}")
        self.field, self.problem = field, problem


def _one_or_several(value: object, validate: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, list | tuple):
        return validate(value)
    try:
        return validate([value])
    except ValidationError as error:
        # The fault's own place would point into a list that the caller never wrote.
        fault = error.errors()[0]
        problem = "is not `mean` or `scv`" if fault["type"] == "extra_forbidden" else cause(fault)
        raise ValueError(f"{key_path(fault['loc'][1:])} {problem}".strip()) from None


def _each(item: Any) -> WrapValidator:
    return WrapValidator(_one_or_several, json_schema_input_type=item | list[item])


_FOR_STATIONS = Field(min_length=1, max_length=limits.STATIONS_PER_ZONE)
_Factor = Annotated[float, Field(ge=0, le=1_000, strict=True)]
_Count = Annotated[int, Field(ge=1, strict=True)]
Times = Annotated[tuple[Time, ...], _FOR_STATIONS, _each(Time)]


class WhatIf(Section):
    """Figures replace the zone's own and are written as in the site file; the factors then scale them.

    With `stations`, the factors and the per-station figures apply to those stations alone.
    """

    stations: Annotated[tuple[Label, ...], _FOR_STATIONS, _each(Label)] | None = None
    demand_factor: _Factor | None = Field(None, description="Scales the orders that have a pick at the stations.")
    pick_time_factor: _Factor | None = Field(None, description="Scales the mean and keeps the scv.")
    switch_time_factor: _Factor | None = Field(None, description="Scales the mean and keeps the scv.")
    order_rate: Rate | None = None
    arrival_rate: Annotated[tuple[Rate, ...], _FOR_STATIONS, _each(Rate)] | None = None
    priority_arrival_rate: Rate | None = None
    pick_time: Times | None = None
    switch_time: Times | None = None
    rack_time: Times | None = None
    priority_pick_time: Time | None = None
    discipline: Discipline | None = None
    limit: _Count | None = None
    slots: dict[str, Label] | None = Field(None, description="The SKUs to move, each with its new station.")
    servers: Annotated[tuple[Servers, ...], _FOR_STATIONS, _each(Servers)] | None = None
    line_capacity: _Count | None = None
    tote_rate: Annotated[tuple[PositiveRate, ...], _FOR_STATIONS, _each(PositiveRate)] | None = None
    batch_capacity: _Count | None = None


@dataclass(slots=True)
class WhatIfResult:
    """A zone's steady state as it is, and with the change."""

    before: SteadyState
    after: SteadyState


def what_if(figures: ZoneConfig, question: WhatIf) -> WhatIfResult:
    """Solve the zone before and after the change, each with bounded work. Raises `WhatIfError`."""
    after = changed(figures, question)
    return WhatIfResult(kinds.solve(figures), kinds.solve(after))


def changed(figures: ZoneConfig, question: WhatIf) -> ZoneConfig:
    """The figures with the question's changes made."""
    asked = {key: value for key, value in question if value is not None and key != "stations"}
    if not asked:
        raise WhatIfError("body", "names no change; try `demand_factor` or `pick_time_factor`")
    chosen = _chosen(figures, question)
    if chosen and not any(key in _PER_STATION or key.endswith("_factor") for key in asked):
        raise WhatIfError("stations", f"`{next(iter(asked))}` is the whole zone's, and cannot change at some stations")
    # A limit must be in place before the discipline that needs it, and figures before their factors.
    for field in sorted(asked, key=lambda key: (key.endswith("_factor"), key != "limit")):
        try:
            figures = figures.changed(**_replacements(figures, field, asked[field], chosen))
        except ValidationError as error:
            problem = cause(error.errors()[0])
            blamed, _, rest = problem.partition(": ")
            if blamed in WhatIf.model_fields:
                raise WhatIfError(blamed, rest) from None
            raise WhatIfError(field, problem) from None
    if "limit" in asked and getattr(figures, "discipline", None) != "limited":
        raise WhatIfError("limit", "has no effect unless `discipline` is limited")
    return figures


def _chosen(figures: ZoneConfig, question: WhatIf) -> tuple[str, ...] | None:
    known = set(figures.all_stations)
    for station in question.stations or ():
        if station not in known:
            raise WhatIfError("stations", f"there is no {shown(station)}; {suggestion(station, figures.all_stations)}")
    return question.stations


def _replacements(figures: ZoneConfig, field: str, value: Any, chosen: tuple[str, ...] | None) -> dict[str, Any]:
    if field == "demand_factor":
        return _scaled_demand(figures, value, chosen)
    if field.endswith("_factor"):
        return _scaled_times(figures, field, value, chosen)
    own = dict(figures)
    if field == "order_rate" and (own.get("arrival_rate") is not None or field not in own):
        if not (total := order_rate(figures)):
            raise WhatIfError(field, "there is no demand to scale, so give `arrival_rate`")
        return _scaled_demand(figures, value / total)
    if field not in own:
        raise WhatIfError(field, f"a {figures.kind} zone has no such figure")
    if field == "slots":
        return {field: _moved(own, value)}
    if field == "arrival_rate" and isinstance(figures, RouteConfig):
        rates = _at_stations(figures, field, _single_pick_rates(figures), value, chosen)
        return {field: rates, "order_rate": None, "baskets": None}
    return {field: _at_stations(figures, field, own[field], value, chosen) if field in _PER_STATION else value}


def order_rate(figures: ZoneConfig) -> float | None:
    """The zone's orders per second, however its demand is written."""
    own: dict[str, Any] = dict(figures)
    if own.get("arrival_rate") is None:
        return own.get("order_rate")
    return float(sum(own["arrival_rate"]) + (own.get("priority_arrival_rate") or 0))


def _moved(own: dict[str, Any], moves: dict[str, str]) -> dict[str, str]:
    slots: dict[str, str] = own["slots"]
    if not own["baskets"]:
        raise WhatIfError("slots", "demand is not known by SKU, so a move would change nothing")
    for sku in moves:
        if sku not in slots:
            raise WhatIfError("slots", f"{shown(sku)} has no slot to move from")
    return slots | moves


def _at_stations(
    figures: ZoneConfig, field: str, old: tuple[Any, ...] | None, new: tuple[Any, ...], chosen: tuple[str, ...] | None
) -> tuple[Any, ...]:
    chosen = chosen or figures.stations
    if len(new) not in (1, len(chosen)):
        raise WhatIfError(field, f"has {len(new)} values for {len(chosen)} stations")
    values = dict(zip(figures.stations, old, strict=True)) if old else {}
    values |= dict(zip(chosen, new * (len(chosen) // len(new)), strict=True))
    if apart := values.keys() - set(figures.stations):
        raise WhatIfError(field, f"does not apply to {shown(min(apart))}, which has figures of its own")
    if len(values) < len(figures.stations):
        raise WhatIfError(field, "is not known yet for the other stations, so give it for all of them")
    return tuple(values[station] for station in figures.stations)


def _single_pick_rates(figures: RouteConfig) -> tuple[float, ...] | None:
    if figures.baskets is None or figures.order_rate is None:
        return getattr(figures, "arrival_rate", None)
    rates, total = dict.fromkeys(figures.stations, 0.0), sum(basket.share for basket in figures.baskets)
    for basket in figures.baskets:
        station, *others = figures.stations_of(basket)
        if others:
            raise WhatIfError("arrival_rate", "orders here have several lines; use `order_rate` or `demand_factor`")
        rates[station] += figures.order_rate * basket.share / total
    return tuple(rates.values())


def _factors(figures: ZoneConfig, factor: float, chosen: tuple[str, ...] | None) -> dict[str, float]:
    return dict.fromkeys(figures.all_stations, 1.0) | dict.fromkeys(chosen or figures.all_stations, factor)


def _scaled_times(figures: ZoneConfig, field: str, factor: float, chosen: tuple[str, ...] | None) -> dict[str, Any]:
    own, key, factors = dict(figures), field.removesuffix("_factor"), _factors(figures, factor, chosen)
    if key not in own:
        raise WhatIfError(field, f"a {figures.kind} zone has no `{key}`")
    if own[key] is None:
        raise WhatIfError(field, f"`{key}` is not known yet, so give it in full")

    def scaled(time: Duration, station: str) -> dict[str, float]:
        return {"mean": time.mean * factors[station], "scv": time.scv}

    changes: dict[str, Any] = {key: list(map(scaled, own[key], figures.stations))}
    if (priority_time := own.get(f"priority_{key}")) is not None:
        changes[f"priority_{key}"] = scaled(priority_time, own["priority_station"])
    return changes


def _scaled_demand(figures: ZoneConfig, factor: float, chosen: tuple[str, ...] | None = None) -> dict[str, Any]:
    own, factors = dict(figures), _factors(figures, factor, chosen)
    if own.get("arrival_rate") is not None:
        rates = [rate * factors[station] for rate, station in zip(own["arrival_rate"], figures.stations, strict=True)]
        if own.get("priority_arrival_rate") is None:
            return {"arrival_rate": rates}
        priority_rate = own["priority_arrival_rate"] * factors[own["priority_station"]]
        return {"arrival_rate": rates, "priority_arrival_rate": priority_rate}
    if own.get("order_rate") is None:
        raise WhatIfError("demand_factor", "the zone's demand is not known yet, so give its rate in full")
    if chosen is None or set(chosen) == set(figures.all_stations):
        return {"order_rate": own["order_rate"] * factor}
    if isinstance(figures, RouteConfig) and figures.baskets:
        affected, baskets = set(chosen), figures.baskets
        scales = [1.0 if affected.isdisjoint(figures.stations_of(basket)) else factor for basket in baskets]
        growth, shares = _reweighted([basket.share for basket in baskets], scales)
        baskets = tuple(old.model_copy(update={"share": share}) for old, share in zip(baskets, shares, strict=True))
        return {"order_rate": own["order_rate"] * growth, "baskets": baskets}
    if own.get("routing") is None:
        raise WhatIfError("stations", "orders are not bound to stations here, so demand scales for the whole zone only")
    growth, shares = _reweighted(own["routing"], list(factors.values()))
    return {"order_rate": own["order_rate"] * growth, "routing": shares}


def _reweighted(shares: list[float], scales: list[float]) -> tuple[float, list[float]]:
    """By how much the whole grows when its shares are scaled, and the new shares."""
    weights = [share * scale for share, scale in zip(shares, scales, strict=True)]
    total = sum(weights)
    return total / sum(shares), [weight / total for weight in weights] if total > 0 else shares
