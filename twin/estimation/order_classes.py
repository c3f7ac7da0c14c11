"""The mix of priorities and dues among new orders, with the daily cut-offs that many of them share."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from twin.config.demand import OrderClass
from twin.config.shifts import WEEKDAYS, minute_of_day
from twin.config.zone import ZoneConfig
from twin.util.compiled import Floats, Ints
from twin.util.local_time import DAY, HOUR, SiteClock, clock_time, weekday

_MOST_CUTOFFS, _MOST_PRIORITIES, _MOST_LEADS = 48, 6, 6
_FEWEST_SHARING, _SHARED_OVER_SECONDS = 3, 120.0
_LEAD_STEP = 300.0
_ASSUMED_LEAD = 1800.0
_FEWEST_IN_A_PERIOD = 15


@dataclass(slots=True)
class DueClass:
    """Orders of one priority that are due `lead` seconds after their creation, or at a daily cut-off."""

    priority: int = 0
    lead: float = inf
    """For a cut-off, the least time from an order's creation to its due."""
    cutoff: float | None = None
    """In seconds from midnight."""
    weekdays: list[bool | None] = field(default_factory=list)
    """Whether the cut-off holds. None stands for the days on which the zone works."""


@dataclass(slots=True)
class ClassMix:
    """The classes, and their shares in each period of the day. A period starts so many seconds after midnight."""

    classes: list[DueClass] = field(default_factory=lambda: [DueClass()])
    periods: list[float] = field(default_factory=lambda: [0.0])
    shares: list[list[float]] = field(default_factory=lambda: [[1.0]])

    @property
    def has_cutoffs(self) -> bool:
        return any(it.cutoff is not None for it in self.classes)

    def cutoff_tables(self) -> list[dict[str, Any]]:
        """The cut-offs as the site file writes them, with shares only where orders of one period take several."""
        shares = np.array(self.shares)
        has_shares = shares.max(axis=1).mean() < 0.95
        mean = np.diff([*self.periods, DAY]) @ shares / DAY
        tables = []
        for it, share in zip(self.classes, mean.tolist(), strict=True):
            if it.cutoff is not None and it.lead < DAY:
                table: dict[str, Any] = {"order_by": _minute(it.cutoff - it.lead), "due": _minute(it.cutoff)}
                if has_shares:
                    table["share"] = int(share * 100) / 100
                if False in it.weekdays:
                    table["days"] = [
                        day for day, holds in zip(WEEKDAYS, it.weekdays, strict=True) if holds is not False
                    ]
                tables.append(table)
        return tables


def planned_mix(config: ZoneConfig) -> ClassMix:
    """What `cutoffs`, `due_seconds` and `order_mix` say."""
    cutoffs = []
    for it in config.cutoffs:
        due = minute_of_day(it.due) * 60.0
        days: list[bool | None] = [None if day in it.days else False for day in WEEKDAYS]
        cutoffs.append(DueClass(0, (due - minute_of_day(it.order_by) * 60.0) % DAY, due % DAY, days))
    periods = _periods(cutoffs)
    usual = np.array([_planned_shares(config, cutoffs, start) for start in periods]) if cutoffs else np.ones((1, 1))
    classes = []
    shares = []
    for entry in config.order_mix or [OrderClass(share=1.0)]:
        priority = entry.priority or 0
        if cutoffs and entry.due_seconds is None:
            classes += [DueClass(priority, it.lead, it.cutoff, it.weekdays) for it in cutoffs]
            shares.append(entry.share * usual)
        else:
            classes.append(DueClass(priority, entry.due_seconds or config.due_seconds or inf))
            shares.append(np.full((len(periods), 1), entry.share))
    return ClassMix(classes, periods, np.hstack(shares).tolist())


def fit_mix(sample: Floats, clock: SiteClock) -> ClassMix:
    """`sample` has a row for each order: its creation and its due in local time, and its priority."""
    created, due, priority = sample.T
    classes: list[DueClass] = []
    class_of = np.full(len(sample), -1)
    time_of_day = np.where(np.isfinite(due), np.nan_to_num(due, posinf=0.0) % DAY, -1.0)
    for cutoff in _daily_cutoffs(created, due):
        members = time_of_day == cutoff
        class_of[members] = len(classes)
        classes.append(_cutoff_class(cutoff, sample[members], float(created.max()), clock))
    rest = class_of < 0
    priorities, orders = np.unique(priority[rest], return_counts=True)
    priorities = priorities[np.argsort(-orders, kind="stable")[:_MOST_PRIORITIES]]
    for level in priorities.tolist():
        members = np.flatnonzero(rest & (priorities[np.abs(priority[:, None] - priorities).argmin(axis=1)] == level))
        for group in _by_lead(members, np.rint(due[members] - created[members])):
            class_of[group] = len(classes)
            leads = np.sort(due[group] - created[group])
            classes.append(DueClass(int(level), float(leads[len(leads) // 2])))
    periods = _periods(classes) if len(classes) == 1 else sorted({*_periods(classes), *np.arange(0, DAY, 4 * HOUR)})
    counts = np.zeros((len(periods), len(classes)))
    np.add.at(counts, (np.searchsorted(periods, created % DAY, "right") - 1, class_of), 1)
    is_possible = (counts > 0) | (counts.sum(axis=1, keepdims=True) < _FEWEST_IN_A_PERIOD)
    shares = counts + 4 * _FEWEST_IN_A_PERIOD * is_possible * counts.sum(axis=0) / len(sample)
    return ClassMix(classes, list(map(float, periods)), (shares / shares.sum(axis=1, keepdims=True)).tolist())


def _planned_shares(config: ZoneConfig, cutoffs: list[DueClass], start: float) -> Floats:
    """Orders that no share claims take the first cut-off without one that they are in time for."""
    shares = np.array([it.share or 0.0 for it in config.cutoffs])
    if free := [place for place, it in enumerate(config.cutoffs) if it.share is None]:
        first = min(free, key=lambda place: ((cutoffs[place].cutoff or 0.0) - cutoffs[place].lead - start - 1) % DAY)
        shares[first] = max(1 - shares.sum(), 0.0)
    return np.asarray(shares / (shares.sum() or 1.0))


def _periods(classes: list[DueClass]) -> list[float]:
    return sorted({0.0, *((it.cutoff - it.lead) % DAY for it in classes if it.cutoff is not None)})


def _daily_cutoffs(created: Floats, due: Floats) -> list[float]:
    """The times of day of the dues that orders from different moments share."""
    on_the_minute = np.isfinite(due) & (np.nan_to_num(due, posinf=0.0) % 60 == 0)
    dues, which, counts = np.unique(due[on_the_minute], return_inverse=True, return_counts=True)
    first, last = np.full(len(dues), inf), np.full(len(dues), -inf)
    np.minimum.at(first, which, created[on_the_minute])
    np.maximum.at(last, which, created[on_the_minute])
    shared = (counts >= _FEWEST_SHARING) & (last - first > _SHARED_OVER_SECONDS)
    times, of_time = np.unique(dues[shared] % DAY, return_inverse=True)
    orders = np.bincount(of_time, counts[shared], len(times))
    commonest = np.argsort(-orders, kind="stable")[:_MOST_CUTOFFS]
    return sorted(times[commonest[orders[commonest] >= 0.01 * len(due)]].tolist())


def _cutoff_class(cutoff: float, orders: Floats, newest: float, clock: SiteClock) -> DueClass:
    created, due, priority = orders.T
    closest = np.argsort(due - created)[len(orders) // 500]
    lead = max(due[closest] - created[closest], 0.0) // _LEAD_STEP * _LEAD_STEP
    if due.min() - lead > newest - 3 * _LEAD_STEP:  # Orders for the first one seen may still be coming.
        lead = min(lead, _ASSUMED_LEAD)
    weekdays: list[bool | None] = [None] * 7
    earliest = np.ceil((created + lead + 2 * _LEAD_STEP - cutoff) / DAY).astype(np.int64)
    taken = (due // DAY).astype(np.int64)
    skips = earliest < taken
    for first, last in set(zip(earliest[skips].tolist(), taken[skips].tolist(), strict=True)):
        for day in range(first, min(last, first + 7)):
            if day not in clock.closed:
                weekdays[weekday(day)] = False
    for day in np.unique(taken).tolist():
        weekdays[weekday(day)] = True
    return DueClass(int(np.median(priority)), float(lead), cutoff, weekdays)


def _by_lead(members: Ints, leads: Floats) -> list[Ints]:
    """A group for each time from creation to due. Where there are many, groups of one size."""
    distinct = np.unique(leads)
    if len(distinct) <= _MOST_LEADS:
        return [members[leads == lead] for lead in distinct]
    return np.array_split(members[np.argsort(leads, kind="stable")], _MOST_LEADS)


def _minute(seconds: float) -> str:
    return clock_time(int(seconds % DAY // 60))
