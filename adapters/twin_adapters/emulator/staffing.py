"""How many work where, at each moment: the shifts, and the decisions that depart from them."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from twin.config.site import Site
from twin.schema.decisions import ExtendShift, MoveServers, MoveStaff
from twin.schema.events import ZoneConfigured
from twin.util import limits
from twin_adapters.emulator.context import RunContext, Steps
from twin_adapters.emulator.crew import WHOLE_ZONE
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.shift_calendar import DatedShift
from twin_adapters.emulator.zone import EmulatedZone

PostCounts = dict[str, int]

# An instant that was computed in floating point must still count as reached.
_SLACK = 1e-4


@dataclass
class _Overtime:
    """The people who stay on in a zone, by post, between two epoch times."""

    people: Counter[str]
    start: float
    end: float


@dataclass
class _Rearrangement:
    """What moves within a pool have added to each station. It lasts as long as `shifts` do."""

    shifts: list[DatedShift]
    added: Counter[str] = field(default_factory=Counter)


@dataclass(eq=False)
class _Loan:
    """People who are away from their own zone. `posts` has each one's post there and in the other zone."""

    decision: str
    origin: str
    target: str
    posts: list[tuple[str, str]]
    at_target: bool = False


class SiteStaffing:
    """Keeps every zone's crew at the size that its calendar and the followed decisions give."""

    def __init__(self, site: Site, zones: Mapping[str, EmulatedZone[Any]], context: RunContext) -> None:
        self._site = site
        self._zones = zones
        self._context = context
        self._overtime: dict[str, _Overtime] = {}
        self._rearranged: dict[str, _Rearrangement] = {}
        self._loans: list[_Loan] = []
        self._announced: dict[str, PostCounts] = {}
        """What `zone.configured` last said of each zone that departs from its calendar."""
        if any(zone.calendar.varies for zone in zones.values()):
            self._update()
            context.env.process(self._follow_calendars())

    def move_servers(self, name: str, action: MoveServers) -> bool:
        """Rearrange a pool's servers over its stations, up to the next change of shift."""
        zone = self._zones[name]
        before = self._headcounts(count_breaks=True)[name]
        changes = {
            station: count
            for station, count in action.servers.items()
            if station in before and 1 <= count <= limits.ROBOTS and count != before[station]
        }
        if not changes or WHOLE_ZONE in before or not any(before.values()):
            return False
        moves = self._rearranged.setdefault(name, _Rearrangement(zone.calendar.running(self._now)))
        moves.added.update({station: count - before[station] for station, count in changes.items()})
        working = self._headcounts(count_breaks=False)[name]
        _, joined = zone.crew.set_headcounts({station: working[station] for station in changes})
        if seconds := self._site.move_seconds(name, name):
            for robot in joined:
                robot.arrives_at = max(self._context.env.now, robot.busy_until) + seconds
        zone.emit(ZoneConfigured, servers=changes)
        self._announced[name] = before | changes
        return True

    def move_staff(self, decision: str, action: MoveStaff) -> bool:
        """Lend people to another zone of their team. Every staffed post keeps at least one."""
        seconds = self._site.move_seconds(action.from_zone, action.to_zone)
        if seconds is None or action.until <= self._now + seconds:
            return False
        if len({action.from_zone, action.to_zone} & self._zones.keys()) < 2:
            return False
        if any(loan.decision == decision for loan in self._loans):
            return False
        counts = self._headcounts(count_breaks=True)
        arriving = self._neediest_posts(action.to_zone, counts[action.to_zone], action.count)
        leaving = self._idlest_posts(action.from_zone, counts[action.from_zone], len(arriving))
        if not leaving:
            return False
        loan = _Loan(decision, action.from_zone, action.to_zone, list(zip(leaving, arriving, strict=False)))
        self._loans.append(loan)
        unfinished = self._seconds_to_finish(self._update()[loan.origin][0])
        self._context.env.process(self._lend(loan, unfinished, seconds, action.until))
        return True

    def extend_shift(self, action: ExtendShift) -> bool:
        """Keep people on from the last end of a shift before `until`, or from now if none is under way.

        It replaces the zone's earlier overtime.
        """
        zone = self._zones.get(action.zone)
        if zone is None or not zone.calendar.has_shifts or action.until <= self._now:
            return False
        start = zone.calendar.last_end(self._now, action.until)
        if start is None and zone.calendar.running(self._now):
            return False
        posts = self._neediest_posts(action.zone, dict.fromkeys(zone.posts, 0), action.servers)
        if not posts:
            return False
        overtime = self._overtime[action.zone] = _Overtime(Counter(posts), start or self._now, action.until)
        self._update()
        self._context.later(overtime.end - self._context.now, self._update)
        return True

    @property
    def _now(self) -> float:
        return self._context.now + _SLACK

    def _follow_calendars(self) -> Steps:
        while True:
            change = min(zone.calendar.next_change(self._now) for zone in self._zones.values())
            yield self._context.env.timeout(change - self._context.now)
            self._update()

    def _lend(self, loan: _Loan, unfinished: list[float], seconds: float, until: float) -> Steps:
        env = self._context.env
        yield env.timeout(seconds)
        loan.at_target = True
        self._delay(self._update()[loan.target][1], unfinished)
        yield env.timeout(until - self._context.now)
        loan.at_target = False
        unfinished = self._seconds_to_finish(self._update()[loan.target][0])
        yield env.timeout(seconds)
        self._loans.remove(loan)
        self._delay(self._update()[loan.origin][1], unfinished)

    def _seconds_to_finish(self, leaving: list[EmulatedRobot]) -> list[float]:
        return [max(0.0, robot.busy_until - self._context.env.now) for robot in leaving]

    def _delay(self, arriving: list[EmulatedRobot], unfinished: list[float]) -> None:
        """Whoever first had a pick to finish gets there that much later."""
        for robot, seconds in zip(arriving, unfinished, strict=False):
            robot.arrives_at = self._context.env.now + seconds

    def _update(self) -> dict[str, tuple[list[EmulatedRobot], list[EmulatedRobot]]]:
        """Bring every crew up to date. Returns, by zone, who left a post and who took one."""
        for name, moves in list(self._rearranged.items()):
            calendar = self._zones[name].calendar
            if calendar.has_shifts and calendar.running(self._now) != moves.shifts:
                del self._rearranged[name]
        working = self._headcounts(count_breaks=False)
        present = self._headcounts(count_breaks=True)
        changes = {}
        for name, zone in self._zones.items():
            self._announce(zone, present[name])
            changes[name] = zone.crew.set_headcounts(working[name])
            zone.crew.set_shifts(zone.calendar.running(self._now))
            zone.crew.steady_until = self._next_change(zone) - self._context.start
            if zone.calendar.varies or any(changes[name]):
                zone.crew_changed()
        return changes

    def _next_change(self, zone: EmulatedZone[Any]) -> float:
        overtime = self._overtime.get(zone.name)
        ends = overtime.end if overtime and overtime.end > self._now else math.inf
        return min(ends, zone.calendar.next_change(self._now))

    def _headcounts(self, *, count_breaks: bool) -> dict[str, PostCounts]:
        counts = {name: self._own_headcounts(zone, count_breaks) for name, zone in self._zones.items()}
        for loan in self._loans:
            origin = counts[loan.origin]
            target = counts[loan.target]
            # Those on loan keep their own zone's hours, and work only while the other zone does.
            can_work = loan.at_target and any(target.values())
            for home, away in loan.posts:
                if origin[home] > 1:
                    origin[home] -= 1
                    target[away] += can_work
        return counts

    def _own_headcounts(self, zone: EmulatedZone[Any], count_breaks: bool) -> PostCounts:
        counts = self._rostered(zone, count_breaks)
        if (moves := self._rearranged.get(zone.name)) and any(counts.values()):
            counts = {post: max(0, count + moves.added[post]) for post, count in counts.items()}
        if (overtime := self._overtime.get(zone.name)) and overtime.start <= self._now < overtime.end:
            counts = {post: count + overtime.people[post] for post, count in counts.items()}
        return counts

    def _rostered(self, zone: EmulatedZone[Any], count_breaks: bool) -> PostCounts:
        counts = zone.calendar.headcounts(self._now, count_breaks=count_breaks)
        return dict(zip(zone.posts, counts, strict=True))

    def _announce(self, zone: EmulatedZone[Any], counts: PostCounts) -> None:
        """Tell of a pool's servers while they depart from its calendar, and once more when they fit it again."""
        rostered = self._rostered(zone, count_breaks=True)
        if WHOLE_ZONE in counts or counts == self._announced.get(zone.name, rostered):
            return
        # The event has no way to say that a station is unstaffed.
        if servers := {station: min(count, limits.ROBOTS) for station, count in counts.items() if count}:
            zone.emit(ZoneConfigured, servers=servers)
        self._announced[zone.name] = counts
        if servers and counts == rostered:
            del self._announced[zone.name]

    def _neediest_posts(self, name: str, counts: PostCounts, people: int) -> list[str]:
        """A post for each newcomer: the one with the most waiting picks for each of its workers."""
        zone = self._zones[name]
        waiting = zone.waiting_picks()
        counts = dict(counts)
        chosen = []
        for _ in range(min(people, zone.crew.most - sum(counts.values()))):
            chosen.append(max(counts, key=lambda post: (waiting[post] + 1) / (counts[post] + _SLACK)))
            counts[chosen[-1]] += 1
        return chosen

    def _idlest_posts(self, name: str, counts: PostCounts, people: int) -> list[str]:
        """The post of each who is to leave: the one with the fewest waiting picks for each who stays."""
        waiting = self._zones[name].waiting_picks()
        counts = dict(counts)
        chosen: list[str] = []
        while len(chosen) < people and (spare := [post for post in counts if counts[post] > 1]):
            chosen.append(min(spare, key=lambda post: (waiting[post] + 1) / (counts[post] - 1)))
            counts[chosen[-1]] -= 1
        return chosen
