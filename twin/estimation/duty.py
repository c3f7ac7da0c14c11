"""Learns a weekly pattern of staffing from when people worked and when work waited.

Idle people leave no events. So a five-minute cell in which work waited tells how many were on duty, and any other
gives a lower bound. The pattern is the step function with the least absolute error plus a cost for each step (a Potts
model, solved by the Viterbi algorithm), drawn towards what is declared.
"""

from array import array
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from twin.estimation.roster import CELL_MINUTES, CELLS_PER_DAY
from twin.util.compiled import Floats, Ints
from twin.util.local_time import DAY, weekday
from twin.util.stored_arrays import StoredSums

BUSY, WAITED, STARTS = range(3)
_CELL_SECONDS = CELL_MINUTES * 60.0
_DAYS_KEPT = 29
_WAITED_SHARE = 0.7
_WEEKLY_DECAY = 0.7
_MOST_LEVELS = 16
# Weights against one day's evidence: one day overrules a guess, and it takes two to overrule the site file.
_GUESS_WEIGHT, _DECLARED_WEIGHT, _UNSEEN_WEIGHT = 0.5, 1.2, 0.02
_SEEN_TWICE = 1.3
_LONG_RUN_CELLS = 36
_FEWEST_COMMON_CELLS = 12
_ALIKE = 0.2
_LONGEST_RAMP_CELLS, _LONGEST_TAIL_CELLS, _SHORTEST_OTHER_CREW_CELLS = 3, 6, 9


@dataclass(slots=True)
class DutyLog:
    """For each cell of the last four weeks: the seconds that people worked and that work waited, and the starts."""

    days: dict[int, StoredSums] = field(default_factory=dict)
    last_start: float = 0.0
    """The local time at which work last started."""

    def started(self, ready: float, start: float) -> None:
        """Only the wait since the start before counts, so that one order that is held back proves nothing."""
        self.add(WAITED, max(ready, self.last_start), start)
        self.add(STARTS, start - 1, start)
        self.last_start = max(self.last_start, start)

    def add(self, row: int, start: float, end: float, weight: float = 1.0) -> None:
        """The times are local."""
        if end - start > _DAYS_KEPT * DAY:
            start = end - _DAYS_KEPT * DAY
        while start < end:
            cell = int(start // _CELL_SECONDS)
            until = (cell + 1) * _CELL_SECONDS
            sums = self.days.get(cell // CELLS_PER_DAY) or self._new_day(cell // CELLS_PER_DAY)
            sums[row * CELLS_PER_DAY + cell % CELLS_PER_DAY] += weight * ((until if until < end else end) - start)
            start = until

    def _new_day(self, day: int) -> StoredSums:
        self.days = {kept: sums for kept, sums in self.days.items() if abs(kept - day) < _DAYS_KEPT}
        self.days[day] = array("f", [0.0]) * (3 * CELLS_PER_DAY)
        return self.days[day]


class _Evidence(NamedTuple):
    """A row for each day."""

    people: Floats
    exact: Floats
    """1 where `people` is the number on duty, and 0 where it is a lower bound."""
    starts: Floats
    weekdays: Ints
    weights: Floats


def fit_week(log: DutyLog, closed: frozenset[int], declared: Ints | None, usual: int, on_or_off: bool) -> Ints:
    """The people at work by weekday and cell. With `on_or_off`, only whether anyone is."""
    days = np.array(sorted(day for day in log.days if day not in closed), np.int64)
    if not len(days):
        return np.full((7, CELLS_PER_DAY), usual) if declared is None else declared
    cells = np.array([log.days[day] for day in days.tolist()], np.float64).reshape(len(days), 3, -1) / _CELL_SECONDS
    people = (cells[:, BUSY] > 0.02).astype(np.float64) if on_or_off else np.maximum(cells[:, BUSY], 0.0)
    exact = (cells[:, WAITED] >= _WAITED_SHARE).astype(np.float64)
    weekdays = np.array([weekday(day) for day in days.tolist()])
    evidence = _Evidence(
        people, exact, cells[:, STARTS] * _CELL_SECONDS, weekdays, _WEEKLY_DECAY ** ((days[-1] - days) // 7)
    )
    staffed = np.rint(people[(exact > 0) & (people >= 0.5)]).astype(np.int64)
    if len(staffed) >= _FEWEST_COMMON_CELLS:
        usual = int(np.bincount(staffed).argmax())
    prior = np.full((7, CELLS_PER_DAY), usual) if declared is None else declared
    seen: Floats | list[float] = (
        np.unique(np.rint(np.quantile(staffed, np.linspace(0.02, 1, _MOST_LEVELS)))) if len(staffed) else []
    )
    levels = np.unique([0, *seen, *np.unique(prior)]).astype(np.int64)
    alike = _alike_weekdays(evidence, max(usual, 1))[:, weekdays] * evidence.weights
    if declared is None:
        pooled = _revised(prior, _GUESS_WEIGHT, evidence, alike, levels, shortest=2)
    else:
        pooled = _revised(prior, _DECLARED_WEIGHT, evidence, alike, levels, shortest=3)
    own = (np.arange(7)[:, None] == weekdays) * evidence.weights
    return _revised(pooled, _DECLARED_WEIGHT, evidence, own, levels, shortest=6)


def _alike_weekdays(evidence: _Evidence, usual: int) -> Floats:
    """1 for each pair of weekdays that are staffed alike. With too little seen, Monday to Friday are."""
    of_weekday = (np.arange(7)[:, None] == evidence.weekdays) * evidence.weights
    seen = of_weekday @ evidence.exact
    mean = of_weekday @ (evidence.exact * evidence.people) / np.maximum(seen, 1e-9)
    common = (seen[:, None] > 0) & (seen[None] > 0)
    difference = (np.abs(mean[:, None] - mean[None]) * common).sum(axis=2) / np.maximum(common.sum(axis=2), 1)
    weekend = np.arange(7) >= 5
    by_custom = weekend[:, None] == weekend[None]
    alike = np.where(common.sum(axis=2) >= _FEWEST_COMMON_CELLS, difference < _ALIKE * usual, by_custom)
    alike[(alike @ seen.sum(axis=1)) == 0] = True
    return np.asarray(alike, np.float64)


def _revised(prior: Ints, weight: float, evidence: _Evidence, pooling: Floats, levels: Ints, shortest: int) -> Ints:
    """`prior`, but for runs of at least `shortest` cells in which the days that `pooling` weighs say otherwise."""
    excess = evidence.people[:, :, None] - levels
    errors = np.where(evidence.exact[:, :, None] > 0, np.abs(excess), np.maximum(excess, 0.0))
    seen = pooling @ evidence.exact
    pull = np.where(seen > 0, weight, _UNSEEN_WEIGHT)[:, :, None]
    costs = np.tensordot(pooling, errors, 1) + pull * np.abs(prior[:, :, None] - levels)
    step_cost = np.where(prior[:, 1:] != prior[:, :-1], 0.0, 0.5 * max(float(prior.max()), 1.0))
    fitted = _without_ramps(_without_tails(levels[_viterbi(costs, step_cost)], evidence, pooling))
    # Work that is done where none was expected is evidence too, though nothing waited.
    seen = np.where(fitted > prior, pooling @ (evidence.people > 0.5), seen)
    revised = prior.copy()
    for day in range(7):
        differs = np.concatenate([[0], fitted[day] != prior[day], [0]])
        for start, end in np.flatnonzero(np.diff(differs)).reshape(-1, 2).tolist():
            is_confirmed = seen[day, start:end].max() >= _SEEN_TWICE
            is_on_or_off = ((fitted[day, start:end] == 0) != (prior[day, start:end] == 0)).any()
            needed = shortest if is_on_or_off else max(shortest, _SHORTEST_OTHER_CREW_CELLS)
            if end - start >= (needed if is_confirmed else _LONG_RUN_CELLS):
                revised[day, start:end] = fitted[day, start:end]
    return revised


def _without_tails(week: Ints, evidence: _Evidence, pooling: Floats) -> Ints:
    """Where fewer work than just before, and hardly anyone starts, they are only finishing their trips."""
    starts = pooling @ evidence.starts
    expected = pooling @ evidence.people * evidence.starts.sum() / max(evidence.people.sum(), 1e-9)
    for day, cells in enumerate(week):
        for start, end in pairwise((np.flatnonzero(np.diff(cells)) + 1).tolist()):
            is_short_dip = end - start <= _LONGEST_TAIL_CELLS and cells[start] < cells[start - 1]
            if is_short_dip and starts[day, start:end].sum() < 0.5 * expected[day, start:end].sum() - 1:
                cells[start:end] = 0
    return week


def _without_ramps(week: Ints) -> Ints:
    """People finish their work as a break begins, and come back a little apart. That is one step, and not two."""
    week = week.copy()
    for cells in week:
        steps = np.flatnonzero(np.diff(cells)) + 1
        for start, end in pairwise(steps.tolist()):
            before, level, after = cells[start - 1], cells[start], cells[end]
            if end - start <= _LONGEST_RAMP_CELLS and min(before, after) < level < max(before, after):
                as_before = round((end - start) * (level - after) / (before - after))
                cells[start : start + as_before] = before
                cells[start + as_before : end] = after
    return week


def _viterbi(costs: Floats, step_cost: Floats) -> Ints:
    """For each day, the cheapest path through `costs[day, cell, level]`."""
    total = costs.transpose(1, 2, 0).copy()
    least = np.minimum.reduce
    for before, here, step in zip(total, total[1:], step_cost.T, strict=False):
        here += np.minimum(before, least(before) + step)
    best = total.argmin(axis=1).T
    stays = (total[:-1] <= (total[:-1].min(axis=1) + step_cost.T)[:, None]).transpose(2, 1, 0)
    for path, of_day in zip(best, stays, strict=True):
        end = CELLS_PER_DAY - 1
        while end > 0:  # Backwards, one run of a level at a time.
            steps = np.flatnonzero(~of_day[path[end], :end])
            start = steps[-1] + 1 if len(steps) else 0
            path[start:end] = path[end]
            end = start - 1
    return np.asarray(best)
