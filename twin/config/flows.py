"""How a site's zones hang together: flows of orders, and teams of people."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from pydantic import Field

from twin.config.figures import DistinctLabels, Duration, Seconds, Section
from twin.config.zone import ZoneConfig
from twin.util.wording import shown, suggestion


class Team(Section):
    """Zones between which people can move, and the working time that a move costs each of them."""

    zones: DistinctLabels = Field(min_length=1)
    move_seconds: Seconds = 0.0


@dataclass(frozen=True, slots=True)
class Flow:
    """Zones joined by `next`. A zone on its own is a flow of one.

    `zones` is in topological order, and otherwise in the order of the site file. The flow is named
    after the last of them. `previous` gives, for each zone, those that name it as `next`.
    """

    name: str
    zones: tuple[str, ...]
    previous: Mapping[str, tuple[str, ...]]

    @property
    def first_zones(self) -> tuple[str, ...]:
        """The zones that no other names as `next`, in which journeys start."""
        return tuple(zone for zone in self.zones if not self.previous[zone])


def find_flows(zones: Mapping[str, ZoneConfig]) -> list[Flow]:
    """The flows of validated zones, in the order in which the site file first mentions them."""
    previous = _previous_zones(zones)
    flows: list[Flow] = []
    placed: set[str] = set()
    for name in zones:
        if name not in placed:
            members = _connected(name, zones, previous)
            placed |= members
            ordered = _upstream_first([zone for zone in zones if zone in members], previous)
            flows.append(Flow(ordered[-1], ordered, {zone: previous[zone] for zone in ordered}))
    return flows


def transfer_time(zones: Mapping[str, ZoneConfig], origin: str, target: str) -> Duration | None:
    """The planned time from an order's completion in `origin` to its creation in `target`.

    It is the target's `transfer_time`. Nothing is transferred to a first zone, so there the key
    can only mean the way out, and stands in for a target that has none.
    """
    if zones[target].transfer_time is not None:
        return zones[target].transfer_time
    is_first = not any(origin in zone.next for zone in zones.values())
    return zones[origin].transfer_time if is_first else None


def check_flows(zones: Mapping[str, ZoneConfig]) -> None:
    """Raises ValueError, with the place in the file, for an unknown zone in `next` or a cycle."""
    for name, zone in zones.items():
        _check_known(f"zone {name}: next", zone.next, zones)
    previous = _previous_zones(zones)
    try:
        TopologicalSorter(previous).prepare()
    except CycleError as error:
        cycle = error.args[1]
        raise ValueError(f"zone {cycle[-2]}: next: closes a cycle, {' -> '.join(cycle)}") from None
    for name, zone in zones.items():
        if zone.cutoffs and previous[name]:
            raise ValueError(
                f"zone {name}: cutoffs: belong to the first zone of a flow; "
                f"orders come here from {previous[name][0]!r}, and keep their `due`"
            )


def check_teams(teams: Sequence[Team], zones: Collection[str]) -> None:
    """Raises ValueError, with the place in the file, for an unknown zone in a team."""
    for number, team in enumerate(teams, 1):
        _check_known(f"team {number}: zones", team.zones, zones)


def _check_known(place: str, names: Sequence[str], zones: Collection[str]) -> None:
    for name in names:
        if name not in zones:
            raise ValueError(f"{place}: there is no zone {shown(name)}; {suggestion(name, zones)}")


def _previous_zones(zones: Mapping[str, ZoneConfig]) -> dict[str, tuple[str, ...]]:
    previous: dict[str, tuple[str, ...]] = dict.fromkeys(zones, ())
    for name, zone in zones.items():
        for target in zone.next:
            previous[target] += (name,)
    return previous


def _connected(start: str, zones: Mapping[str, ZoneConfig], previous: Mapping[str, Sequence[str]]) -> set[str]:
    found = {start}
    frontier = [start]
    while frontier:
        name = frontier.pop()
        neighbours = {*zones[name].next, *previous[name]} - found
        found |= neighbours
        frontier += neighbours
    return found


def _upstream_first(names: list[str], previous: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    ordered: dict[str, None] = {}
    while names:
        ready = next(name for name in names if all(it in ordered for it in previous[name]))
        names.remove(ready)
        ordered[ready] = None
    return tuple(ordered)
