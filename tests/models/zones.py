"""Zones for the tests, written as in a site file."""

from pydantic import TypeAdapter

from twin.config.site import AnyZoneConfig

_ZONE = TypeAdapter(AnyZoneConfig)


def zone(kind, stations, **figures):
    """`stations` may be a count."""
    names = [f"s{index}" for index in range(stations)] if isinstance(stations, int) else stations
    return _ZONE.validate_python({"kind": kind, "stations": names, **figures})


def gamma(mean, scv):
    return {"mean": mean, "scv": scv}
