"""Works out a zone's kind and structure from the way its events follow each other."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from statistics import median_high
from typing import Any

from twin.schema.events import (
    Event,
    OrderAssigned,
    OrderCancelled,
    OrderCompleted,
    OrderCreated,
    PickFinished,
    PickStarted,
    RobotArrived,
)

_NEARLY_ALL, _NEARLY_NONE = 0.9, 0.02
_AT_WORK_SECONDS = 900.0


@dataclass(slots=True)
class _Visit:
    """A robot's stay at a station."""

    start: float
    picks: int = 0


class Survey:
    """Takes one zone's events in order of time. A few lost ones do not change its answer."""

    def __init__(self, stations: list[str]) -> None:
        self._stations = stations
        self._types, self._visits, self._robots = Counter[str](), Counter[str](), Counter[str]()
        self._next = defaultdict[str, Counter[str]](Counter)
        self._next_but_one = defaultdict[str, Counter[str]](Counter)
        self._trail: list[str] = []
        self._last_pick = 0.0
        self._visit: dict[str, _Visit] = {}
        self._visit_before: dict[str, _Visit] = {}
        self._created: dict[str, float] = {}
        self._picks_since_arrival = 0
        self._left_behind_by_size = Counter[int]()
        self._completed_after = Counter[str]()
        self._running = defaultdict[str, dict[str, str]](dict)
        """By station and order, who is picking it."""
        self._confirmed = defaultdict[str, dict[str, float]](dict)
        """By station and worker, the latest end of a pick."""
        self._ends_by_crowd = defaultdict[str, Counter[int]](Counter)
        self._released = defaultdict[str, set[str]](set)
        self._starts_by_crowd = defaultdict[str, Counter[int]](Counter)
        self._most_released = 0
        self._slots: dict[str, str] = {}
        self._placed = self._racks = False

    def add(self, event: Event) -> None:
        self._types[event.type] += 1
        if isinstance(event, OrderCreated):
            self._created[event.order] = event.time
            self._placed |= bool(event.station) or any(line.station for line in event.lines or ())
        elif isinstance(event, OrderAssigned):
            self._released[event.station].add(event.order)
            self._most_released = max(self._most_released, len(self._released[event.station]))
        elif isinstance(event, RobotArrived):
            self._arrive(event)
        elif isinstance(event, PickStarted):
            self._start_pick(event)
        elif isinstance(event, PickFinished):
            self._finish_pick(event)
        elif isinstance(event, OrderCompleted | OrderCancelled):
            self._close(event)

    def _arrive(self, event: RobotArrived) -> None:
        self._visits[event.station] += 1
        self._robots[event.robot] += 1
        for earlier, following in zip(reversed(self._trail), (self._next, self._next_but_one), strict=False):
            following[earlier][event.station] += 1
        self._trail = [*self._trail[-1:], event.station]
        if event.station in self._visit:
            self._visit_before[event.station] = self._visit[event.station]
        self._visit[event.station] = _Visit(event.time)

    def _start_pick(self, event: PickStarted) -> None:
        self._racks |= event.rack is not None
        if visit := self._visit.get(event.station):
            visit.picks += 1
            created, before = self._created.get(event.order, visit.start), self._visit_before.get(event.station)
            self._picks_since_arrival += created > visit.start
            if before and created < before.start:
                self._left_behind_by_size[before.picks] += 1
        if event.sku:
            self._slots[event.sku] = event.station
        running = self._running[event.station]
        # One picker may have several orders. A feed that names no picker gives the station's name.
        running[event.order] = event.order if event.robot == event.station else event.robot
        self._starts_by_crowd[event.station][len(set(running.values()))] += 1

    def _finish_pick(self, event: PickFinished) -> None:
        self._last_pick = event.time
        self._running[event.station].pop(event.order, None)
        if not self._starts_by_crowd[event.station]:
            confirmed = self._confirmed[event.station]
            confirmed.pop(event.robot, None)
            confirmed[event.robot] = event.time
            while confirmed[worker := next(iter(confirmed))] < event.time - _AT_WORK_SECONDS:
                del confirmed[worker]
            self._ends_by_crowd[event.station][len(confirmed)] += 1

    def _close(self, event: OrderCompleted | OrderCancelled) -> None:
        self._created.pop(event.order, None)
        for orders in self._released.values():
            orders.discard(event.order)
        for running in self._running.values():
            running.pop(event.order, None)
        if isinstance(event, OrderCompleted) and self._trail and event.time > self._last_pick:
            self._completed_after[self._trail[-1]] += 1

    def structure(self, kind: str | None = None) -> dict[str, Any]:
        """The zone's section of the site file, without figures. `kind` overrules the guess."""
        kind = kind or self._kind()
        zone: dict[str, Any] = {"kind": kind, "stations": self._stations}
        if self._types["robot.pick_finished"] and not self._types["order.completed"]:
            zone["completes"] = "last-pick"
        capacity = max(self._most_released, 1)
        if kind == "pool":
            return zone | {"servers": list(map(self._servers, self._stations))}
        if kind == "workstation":
            return zone | {"line_capacity": min(capacity, 1_000)}
        if kind == "rack-floor":
            positions = [[10 * index, 0] for index in range(len(self._stations))]
            return zone | {"positions": positions, "batch_capacity": min(capacity, 10_000)}
        if kind == "priority-sorter":
            busiest = max(self._stations, key=self._visits.__getitem__)
            ring = [station for station in self._ring(self._next_but_one, busiest) if station != busiest]
            return zone | {"stations": ring, "priority_station": busiest}
        ring = self._ring(self._next)
        if kind == "milkrun" and self._completed_after:
            first = ring.index(self._completed_after.most_common(1)[0][0]) + 1
            ring = ring[first:] + ring[:first]
        slots = {"slots": dict(sorted(self._slots.items()))} if self._slots and not self._placed else {}
        return zone | {"stations": ring} | self._discipline(may_limit=kind == "sorter") | slots

    def _kind(self) -> str:
        if self._racks or self._types["rack.stocked"]:
            return "rack-floor"
        if self._types["tote.arrived"]:
            return "workstation"
        visits = self._visits.total()
        if visits <= 2 * len(self._visits) or max(self._robots.values()) < _NEARLY_ALL * visits:
            return "pool"
        if len(self._visits) > 2 and max(self._visits.values()) > _NEARLY_ALL * visits / 2:
            return "priority-sorter"
        if sum(max(following.values()) for following in self._next.values()) < _NEARLY_ALL * (visits - 1):
            return "pool"
        at_depot = max(self._completed_after.values(), default=0)
        return "milkrun" if at_depot > _NEARLY_ALL * self._types["order.completed"] else "sorter"

    def _servers(self, station: str) -> int:
        """The most that often pick at once; with no starts, the median of how many have just confirmed a pick."""
        starts = self._starts_by_crowd[station]
        if not starts and (ends := self._ends_by_crowd[station]):
            return median_high(ends.elements())
        return max((crowd for crowd, count in starts.items() if count > _NEARLY_NONE * starts.total()), default=1)

    def _ring(self, following: dict[str, Counter[str]], skipped: str | None = None) -> list[str]:
        """In the order of the visits, from the first one. Stations that had none come last."""
        ring: dict[str, None] = {}
        station = next((station for station in self._visits if station != skipped), None)
        while station is not None:
            ring[station] = None
            station = next((it for it, _ in following[station].most_common() if it not in ring), None)
        return list(ring | dict.fromkeys(self._stations))

    def _discipline(self, may_limit: bool) -> dict[str, Any]:
        few = _NEARLY_NONE * self._types["robot.pick_started"]
        if (left_behind := self._left_behind_by_size.total()) > few:
            # A limit leaves picks behind only when a visit is full, and a global gate after visits of any size.
            size, count = self._left_behind_by_size.most_common(1)[0]
            if may_limit and size and count > _NEARLY_ALL * left_behind:
                return {"discipline": "limited", "limit": size}
            return {"discipline": "globally-gated"}
        return {"discipline": "exhaustive" if self._picks_since_arrival > few else "gated"}
