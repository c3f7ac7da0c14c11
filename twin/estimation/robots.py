"""How many robots share a route, and how many orders a cart takes."""

from dataclasses import dataclass, field
from statistics import median_low

from twin.estimation.trips import TripSizes
from twin.mirror.floor import Floor

_ROUNDS_KEPT, _FEWEST_ROUNDS = 9, 3
_AT_ONCE = 0.5


@dataclass(slots=True)
class RouteCrew:
    """What the last rounds have shown."""

    robots_seen: list[int] = field(default_factory=list)
    """For each, the robots that moved during it. Their median is not misled by one that relieves another."""
    carts: TripSizes = field(default_factory=TripSizes)
    completed_at: float = 0.0
    completed: int = 0

    def add_round(self, floor: Floor, began: float) -> None:
        moved = 0
        for robot in reversed(floor.robots.values()):
            if robot.since <= began and robot.stopped is None:
                break
            moved += robot.since > began
        self.robots_seen = [*self.robots_seen[1 - _ROUNDS_KEPT :], max(moved, 1)]

    def add_completion(self, time: float) -> None:
        if self.completed and abs(time - self.completed_at) > _AT_ONCE:
            self.carts.add_trip(self.completed)
            self.completed = 0
        self.completed += 1
        self.completed_at = time

    @property
    def robots(self) -> int | None:
        return median_low(self.robots_seen) if len(self.robots_seen) >= _FEWEST_ROUNDS else None
