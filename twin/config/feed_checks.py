"""Finds the faults of a feed that would otherwise show only as a stream of rejects."""

from collections.abc import Collection, Iterable
from typing import Any

from twin.config.feeds import MAPPED_FIELDS, Fleet, Mapping, Source
from twin.config.zone import ZoneConfig
from twin.schema.event_models import EVENT_MODELS
from twin.util.wording import shown, suggestion


def check_mapping(mapping: Mapping, zones: Collection[str]) -> None:
    types = _fixed_values(mapping.type)
    _check_known("type", types, EVENT_MODELS)
    if mapping.zone is not None:
        _check_known("zone", _fixed_values(mapping.zone), zones)
    elif len(zones) > 1:
        raise ValueError("zone: is missing, and the site has several")
    for key in ("type", "zone"):
        if key in mapping.fields:
            raise ValueError(f"fields.{key}: belongs beside `fields`, not in it")
    for key, source in mapping.fields.items():
        if source.scale is not None and key not in ("qty", "time_shift"):
            raise ValueError(f"fields.{key}.scale: only `qty` and `time_shift` can be scaled")
    open_ended = mapping.type.value is None and mapping.type.table is None
    usable = [field for name in (EVENT_MODELS if open_ended else types) for field in MAPPED_FIELDS[name]]
    _check_known("fields", mapping.fields, usable)
    for name in types:
        for field, declared in EVENT_MODELS[name].model_fields.items():
            if declared.is_required() and field not in (*mapping.fields, "id", "time"):
                raise ValueError(f"fields.{field}: is missing; {name} needs it")


def check_fleet(fleet: Fleet, zones: dict[str, ZoneConfig]) -> None:
    if fleet.zone is None and len(zones) > 1:
        raise ValueError("zone: is missing, and the site has several")
    zone = fleet.zone or next(iter(zones))
    _check_known("zone", [zone], zones)
    _check_known("nodes", fleet.nodes.values(), zones[zone].all_stations)


def _fixed_values(source: Source) -> list[Any]:
    """The values that the site file itself spells out."""
    values = [source.value, source.default, *(source.table or {}).values()]
    return [one for value in values if value is not None for one in (value if isinstance(value, list) else [value])]


def _check_known(key: str, values: Iterable[Any], choices: Collection[str]) -> None:
    for value in values:
        if str(value) not in choices:
            raise ValueError(f"{key}: {shown(value)} is unknown here; {suggestion(value, choices, most=20)}")
