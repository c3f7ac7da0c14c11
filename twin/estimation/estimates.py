"""All that a zone has learned about its own figures."""

from collections import deque
from dataclasses import dataclass, field

from twin.estimation.demand import Demand
from twin.estimation.durations import WHOLE_ZONE, Durations
from twin.estimation.effects import PickEffects
from twin.estimation.level import Level, Shift
from twin.schema.reports import Change

_MOST_CHANGES = 100
_USUAL_STOP_SECONDS = 120.0


@dataclass(slots=True)
class Estimates:
    stations: tuple[str, ...]
    demand: Demand
    pick_times: Durations
    switch_times: Durations
    effects: PickEffects = field(default_factory=PickEffects)
    stops: Level = field(default_factory=Level)
    changes: deque[Change] = field(default_factory=deque)
    changes_seen: int = 0
    first_pick: float = 0.0

    def add_pick(self, index: int, time: float, seconds: float, sku: str | None, qty: float | None) -> None:
        level = self.pick_times.stations[index].level
        if (sku or qty) and level.count >= 3 and level.total > 0:
            self.effects.add(index, sku, qty, seconds / level.mean)
        self.first_pick = self.first_pick or time
        found = self.pick_times.add(index, time, seconds)
        # Where many servers start at once, the short picks end first. That is no change on the floor.
        if found and found[1].time > self.first_pick + 5 * found[1].after:
            self.record("pick_time", time, found)

    def add_switch(self, index: int, time: float, seconds: float, idle: bool = False) -> None:
        self.record("switch_time", time, self.switch_times.add(index, time, seconds, idle))

    def record(self, figure: str, now: float, found: tuple[int, Shift] | None) -> None:
        if found is None:
            return
        index, shift = found
        station = None if index == WHOLE_ZONE else self.stations[index]
        self.changes.append(Change(shift.time, now, figure, station, shift.before, shift.after))
        self.changes_seen += 1
        if len(self.changes) > _MOST_CHANGES:
            self.changes.popleft()

    def stop_left(self, lasted: float) -> float:
        """The mean rest of a stop. One that outlasts the usual ones is taken to last as long again."""
        return max(self.stops.mean if self.stops.count else _USUAL_STOP_SECONDS, lasted)
