"""How many work where, at each moment: the shifts, and the decisions and changes that depart from them."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from twin.config.site import Site
from twin.schema.decisions import ExtendShift, MoveServers, MoveStaff
from twin.schema.events import ZoneConfigured
from twin.util import limits
from twin_adapters.emulator.changes import Period
from twin_adapters.emulator.context import RunContext, Steps
from twin_adapters.emulator.crew import WHOLE_ZONE
from twin_adapters.emulator.robots import EmulatedRobot
from twin_adapters.emulator.shift_calendar import DatedShift
from twin_adapters.emulator.zone import EmulatedZone

PostCounts = dict[str, int]

# An instant that was computed in floating point must still count as reached.
_SLACK = 1e-4
_DAY_SECONDS = 86_400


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


@dataclass
class _RosterChanges:
    """How a what-if alters one zone's shifts. Instants are epoch times."""

    added: list[tuple[int, Period]] = field(default_factory=list)
    """So many more people, or fewer, whenever the zone works in that period."""
    ends: dict[DatedShift, Period] = field(default_factory=dict)
    """The shifts that end at another time than planned, each with the time from the change to its new end."""

    def edges(self) -> list[float]:
        periods = [*self.ends.values(), *(period for _, period in self.added)]
        return [edge for period in periods for edge in (period.start, period.end)]


@dataclass(eq=False)
class _Loan:
    """People who are away from their own zone. `posts` has each one's post there and in the other zone."""

    decision: str | None
    origin: str
    target: str
    posts: list[tuple[str, str]]
    at_target: bool = False


class SiteStaffing:
    """Keeps every zone's crew at the size that its calendar, the followed decisions and the changes give."""

    def __init__(self, site: Site, zones: Mapping[str, EmulatedZone[Any]], context: RunContext) -> None:
        self._site = site
        self._zones = zones
        self._context = context
        self._overtime: dict[str, _Overtime] = {}
        self._rearranged: dict[str, _Rearrangement] = {}
        self._loans: list[_Loan] = []
        self._changes: dict[str, _RosterChanges] = defaultdict(_RosterChanges)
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

    def move_staff(self, decision: str | None, action: MoveStaff) -> bool:
        """Lend people to another zone of their team. Every staffed post keeps at least one."""
        seconds = self._site.move_seconds(action.from_zone, action.to_zone)
        if seconds is None or action.until <= self._now + seconds:
            return False
        if len({action.from_zone, action.to_zone} & self._zones.keys()) < 2:
            return False
        if decision is not None and any(loan.decision == decision for loan in self._loans):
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
        ending = zone.calendar.last_to_end(self._now, action.until)
        if not ending and zone.calendar.running(self._now):
            return False
        posts = self._neediest_posts(action.zone, dict.fromkeys(zone.posts, 0), action.servers)
        if not posts:
            return False
        self._overtime[action.zone] = _Overtime(Counter(posts), ending[0].end if ending else self._now, action.until)
        self._update_now_and_at(action.until)
        return True

    def add_people(self, name: str, count: int, period: Period) -> None:
        """Have so many more work whenever the zone does. They come from outside, so no move is made."""
        self._changes[name].added.append((count, period))
        self._update_now_and_at(period.start, period.end)

    def shifts_to_end_at(self, name: str, end: float, after: float) -> list[DatedShift]:
        """The shifts that a new end is meant for.

        They are the last to end between `after` and it, else those that it cuts short, else those that ended
        last in the day before it.
        """
        calendar = self._zones[name].calendar
        if not calendar.has_shifts:
            return []
        return (
            calendar.last_to_end(after - _SLACK, end + _SLACK)
            or calendar.running(end)
            or calendar.last_to_end(end - _DAY_SECONDS, end)
        )

    def end_shifts_at(self, name: str, end: float, after: float) -> None:
        self._changes[name].ends.update(dict.fromkeys(self.shifts_to_end_at(name, end, after), Period(after, end)))
        self._update_now_and_at(after, end)

    @property
    def _now(self) -> float:
        return self._context.now + _SLACK

    def _update_now_and_at(self, *instants: float) -> None:
        self._update()
        for instant in instants:
            if self._now < instant < math.inf:
                self._context.later(instant - self._context.now, self._update)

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
        edges = self._changes[zone.name].edges()
        if overtime := self._overtime.get(zone.name):
            edges.append(overtime.end)
        return min([zone.calendar.next_change(self._now), *(edge for edge in edges if edge > self._now)])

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
        changes = self._changes[zone.name]
        for shift, new in changes.ends.items():
            stays_on = max(shift.end, new.start) <= self._now < new.end
            has_left = new.end <= self._now < shift.end and (count_breaks or not shift.on_break(self._now))
            for post, people in zip(zone.posts, shift.headcounts, strict=True):
                counts[post] += people * (stays_on - has_left)
        if (moves := self._rearranged.get(zone.name)) and any(counts.values()):
            counts = {post: max(0, count + moves.added[post]) for post, count in counts.items()}
        if (overtime := self._overtime.get(zone.name)) and overtime.start <= self._now < overtime.end:
            counts = {post: count + overtime.people[post] for post, count in counts.items()}
        return _with_added(counts, sum(count for count, it in changes.added if it.start <= self._now < it.end))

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


def _with_added(counts: PostCounts, people: int) -> PostCounts:
    """Newcomers join the staffed posts in proportion (D'Hondt's method). Leavers go from the largest."""
    changed = dict(counts)
    for _ in range(people if any(counts.values()) else 0):
        changed[max(counts, key=lambda post: counts[post] / (changed[post] - counts[post] + 1))] += 1
    for _ in range(min(-people, sum(counts.values()))):
        changed[max(changed, key=changed.__getitem__)] -= 1
    return changed
