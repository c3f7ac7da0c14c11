"""Refuses a zone that is valid in a site file, but that the emulator cannot play."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from twin.config.trouble import RelievedPickers, StoppedRobot, Surge
from twin.util.errors import InputError
from twin_adapters.emulator.demand import OrderStream
from twin_adapters.emulator.order_terms import idle_cutoffs

if TYPE_CHECKING:
    from twin_adapters.emulator.zone import EmulatedZone


def check_figures(zone: "EmulatedZone[Any]") -> None:
    """Raises InputError if the zone lacks a planned figure."""
    if missing := zone.missing_figures():
        keys = " and ".join(f"`{key}`" for key in missing)
        raise InputError(f"zones.{zone.name}: the emulator needs the planned {keys}")


def check_playable(zone: "EmulatedZone[Any]", streams: Sequence[OrderStream]) -> None:
    """Raises InputError if the zone's calendar or trouble asks for what cannot happen."""
    if problem := _calendar_problem(zone) or _trouble_problem(zone, streams):
        raise InputError(f"zones.{zone.name}: {problem}")


def _calendar_problem(zone: "EmulatedZone[Any]") -> str | None:
    for post, count in zip(zone.posts, zone.calendar.most_headcounts(), strict=True):
        if not count:
            return f"shifts: none has anyone at {repr(post) if post else 'work'}, so orders would wait for ever"
    if idle := idle_cutoffs(zone.config):
        return f"cutoffs[{idle[0]}].days: the zone has no shift on any of them"
    return None


def _trouble_problem(zone: "EmulatedZone[Any]", streams: Sequence[OrderStream]) -> str | None:
    names = [robot.base_name for robot in zone.crew.robots]
    loaded = {station for stream in streams for station in stream.stations}
    for entry in zone.config.trouble:
        if isinstance(entry, StoppedRobot) and entry.robot not in names:
            known = ", ".join(names) if len(names) <= 8 else f"{names[0]} to {names[-1]}"
            return f"trouble: there is no robot {entry.robot!r} to stop; the zone has {known}"
        if isinstance(entry, RelievedPickers) and not zone.calendar.has_shifts:
            return "trouble: pickers are relieved at the end of a shift, and the zone has no `shifts`"
        if isinstance(entry, Surge) and not zone.is_first:
            return "trouble: this zone's orders come from the zone before it, so put the surge in a first zone"
        if isinstance(entry, Surge) and zone.has_planned_demand:
            if not streams:
                return "trouble: a surge needs a planned rate of orders to multiply"
            if entry.stations and loaded.isdisjoint(entry.stations):
                return (
                    f"trouble: no planned orders are bound for {entry.stations[0]!r}, so a surge there would do "
                    "nothing; leave `stations` out to raise the whole zone's demand"
                )
    return None
