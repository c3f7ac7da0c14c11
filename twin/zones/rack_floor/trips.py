"""What the racks' visits show of the robots' trips, where racks queue at the stations.

A visit begins at the later of two times: when the rack has come, and when the one before it has left. So its fetch time
is seen only if the station stood idle, and otherwise has an upper bound. The Kaplan-Meier estimator, turned round for
such left-censored times, gives their distribution.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from twin.config.figures import Duration
from twin.mirror.floor import Floor
from twin.mirror.records import Order
from twin.util.compiled import Floats
from twin.util.stations import NOWHERE, PerStation, StationIndex
from twin.zones.rack_floor.habits import RecentMean
from twin.zones.rack_floor.turns import keep

RETURN_SHARE = 0.6
"""The way back, as a share of the fetch time, which also holds the empty drive to the rack."""
_FEWEST, _REVIEW_EVERY = 8, 8
_IDLE_SECONDS = 1.0
_LONGEST_FETCH = 4.0
"""In medians. A longer one holds a break."""
_LOYAL = 0.75
"""The share of the robots' trips that end at the station before, from which robots count as a station's own."""


@dataclass(slots=True)
class StationVisit:
    """The latest visit of a rack to a station, which is a run of picks from one robot."""

    number: int = 0
    robot: str | None = None
    began: float = 0.0
    ended: float = 0.0
    gap: float = 0.0
    """Since the visit before it."""
    away: float | None = None
    """Since its robot's visit before."""
    needed: float = 0.0
    """Since the oldest order that it has served was released."""


@dataclass(slots=True)
class RobotVisit:
    """A robot's latest visit."""

    station: StationIndex
    number: int
    ended: float


@dataclass(slots=True)
class Trips:
    """The latest visits, and the figures that follow from them."""

    stations: PerStation[StationVisit]
    robots: dict[str, RobotVisit] = field(default_factory=dict)
    bounds: deque[float] = field(default_factory=deque)
    """The longest that each rack's fetch can have taken."""
    gaps: deque[float] = field(default_factory=deque)
    rounds: deque[int] = field(default_factory=deque)
    """The visits that a station had from one of a robot's to its next; 0 if that was to another station."""
    haul: RecentMean = field(default_factory=RecentMean)
    wall: RecentMean = field(default_factory=RecentMean)
    """The orders at a station as a rack comes."""
    picks: RecentMean = field(default_factory=RecentMean)
    """Whether a pick was the first of its visit."""
    fetch_mean: float | None = None
    fetch_scv: float = 0.0
    swap_seconds: float = 0.0
    robots_per_station: int | None = None

    def add_pick(self, floor: Floor, order: Order, station: int, name: str, time: float) -> bool:
        """Says whether the pick begins a visit."""
        visit = self.stations[station]
        begins = visit.robot != name or floor.robots[name].visit_picks == 1
        self.picks.add(begins)
        if begins:
            self._end(visit)
            self._begin(floor, station, name, time)
        visit.ended = max(visit.ended, time)
        visit.needed = max(visit.needed, visit.began - (order.released or time))
        return begins

    def end_pick(self, station: int, name: str | None, time: float) -> None:
        self.stations[station].ended = max(self.stations[station].ended, time)
        if name in self.robots:
            self.robots[name].ended = time

    def fetch_time(self) -> Duration | None:
        return None if self.fetch_mean is None else Duration.model_construct(mean=self.fetch_mean, scv=self.fetch_scv)

    def _begin(self, floor: Floor, station: int, name: str, time: float) -> None:
        visit, last = self.stations[station], self.robots.get(name)
        visit.number += 1
        visit.robot, visit.began, visit.needed = name, time, 0.0
        visit.gap = max(time - visit.ended, 0.0)
        visit.away = time - last.ended if last else None
        self.wall.add(len(floor.queues.stations[station].released))
        if last and last.station != NOWHERE:
            keep(self.rounds, visit.number - last.number if last.station == station else 0)
        self.robots[name] = RobotVisit(station, visit.number, time)
        if len(self.robots) > 2 * len(floor.robots):
            self.robots = {name: it for name, it in self.robots.items() if name in floor.robots}

    def _end(self, visit: StationVisit) -> None:
        """The fetch began with the order's release if the robot was all but free by then, else after its way back."""
        bound = visit.needed - self.swap_seconds
        if visit.away and not 0 < visit.needed < visit.away - RETURN_SHARE / 2 * (self.fetch_mean or 0.0):
            bound = (visit.away - self.swap_seconds) / (1 + RETURN_SHARE)
        if visit.robot is None or bound <= 0:
            return
        keep(self.bounds, bound)
        keep(self.gaps, visit.gap)
        if len(self.bounds) >= _FEWEST and (self.fetch_mean is None or self.wall.count % _REVIEW_EVERY == 0):
            self._review()

    def _review(self) -> None:
        bounds, gaps = np.array(self.bounds), np.array(self.gaps)
        usual = float(np.median(bounds))
        # On a floor whose racks never queue, even the shortest gaps are waits.
        self.swap_seconds = min(float(np.sort(gaps)[len(gaps) // 10]), usual / 2)
        kept = bounds <= _LONGEST_FETCH * usual
        exact = gaps > 1.5 * self.swap_seconds + _IDLE_SECONDS
        mean, variance = left_censored_moments(bounds[kept], exact[kept])
        self.fetch_mean, self.fetch_scv = mean, variance / mean**2
        own = [visits for visits in self.rounds if visits]
        loyal = len(self.stations) > 1 and len(own) > max(_LOYAL * len(self.rounds), 4 * _FEWEST)
        self.robots_per_station = round(float(np.minimum(own, 2 * np.median(own)).mean())) if loyal else None


def left_censored_moments(times: Floats, exact: NDArray[np.bool_]) -> tuple[float, float]:
    """The mean and the variance of times of which some are only upper bounds. The least is taken to be exact."""
    falling = np.argsort(-times, kind="stable")
    hazard = exact[falling] / np.arange(len(times), 0, -1)
    hazard[-1] = 1.0
    shares = hazard * np.concatenate(([1.0], np.cumprod(1 - hazard[:-1])))
    mean = float(shares @ times[falling])
    return mean, float(shares @ (times[falling] - mean) ** 2)
