"""The orders that are still to come: their rate over the next days, and their priorities and dues."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from twin.config.zone import ZoneConfig
from twin.estimation.hourly_demand import WeeklyRates, fit_rates, planned_rates, recent_level
from twin.estimation.order_classes import ClassMix, DueClass, fit_mix, planned_mix
from twin.util.compiled import Floats
from twin.util.local_time import DAY, HOUR, SiteClock, weekday
from twin.util.stored_arrays import StoredArray

_HOURS_KEPT, _HOURS_AHEAD, _HOURS_FOR_LEVEL = 6 * 168, 96, 24
_LONGEST_SILENCE_HOURS = 96
_MOST_SAMPLED, _SAMPLE_SECONDS = 4_000, 8 * DAY
_FEWEST_SAMPLED, _SHOW_A_CUTOFF = 10, 20
_REFIT_SECONDS, _SOONEST_REFIT_SECONDS = 3 * HOUR, 600.0
_PLAN_STANDS_HOURS = 48
_LEVEL_STEP_SECONDS = 600.0
_GOLDEN_RATIO = 0.6180339887498949


@dataclass(slots=True)
class DemandRecord:
    """What a checkpoint keeps: the orders of each local hour, and an even sample of the last week's orders."""

    first_hour: int = 0
    counts: list[int] = field(default_factory=list)
    sample: StoredArray = field(default_factory=lambda: np.zeros((0, 3)))
    """Rows of creation and due in local time, and priority."""
    unfitted: list[tuple[float, float, float]] = field(default_factory=list)
    sampled_share: float = 1.0
    orders: int = 0
    mix: ClassMix | None = None
    fitted_at: float = 0.0
    level: tuple[float, float, float] = (0.0, 1.0, 0.0)
    """When the factor on the profile was worked out, the factor, and its relative variance."""


class ArrivalPlan(NamedTuple):
    """Demand over time. Period i runs from `edges[i]` to `edges[i + 1]`, and no order comes after the last."""

    edges: Floats
    rates: Floats
    """Orders a second."""
    shares: Floats
    """For each period, the cumulative shares of the classes."""
    dues: Floats
    """For each period and class, the cut-off that its orders are due at, or NaN."""
    leads: Floats
    """For each class without a cut-off, the time from creation to due."""
    priorities: Floats


class DemandForecast(NamedTuple):
    """A plan, and what is known of the factor by which demand now differs from it."""

    plan: ArrivalPlan
    level: float = 1.0
    level_variance: float = 0.0
    level_seconds: float = inf
    """The time in which the level's distance from 1 falls to 1/e of itself."""
    gap_scv: float = 1.0


class WeekOfDemand(NamedTuple):
    """A week's mean orders a second, and the factors on it as the site file's `demand_profile` has them."""

    order_rate: float
    hours: list[float]
    weekdays: list[float]


class FutureDemand:
    """Learns a zone's or a flow's demand by the clock. `works_on` says on which weekdays a cut-off may hold."""

    def __init__(
        self, record: DemandRecord, config: ZoneConfig, clock: SiteClock, works_on: Callable[[int], bool]
    ) -> None:
        self._record = record
        self._config = config
        self._clock = clock
        self._works_on = works_on
        self._planned_mix = planned_mix(config)
        self._fitted: tuple[object, WeeklyRates | None] = (None, None)
        self._planned: tuple[object, ArrivalPlan] | None = None

    def add(self, time: float, due: float | None, priority: int) -> None:
        record = self._record
        local = self._clock.local(time)
        self._count(int(local // HOUR))
        record.orders += 1
        if record.orders * _GOLDEN_RATIO % 1 < record.sampled_share:
            record.unfitted.append((local, inf if due is None else self._clock.local(due), priority))
        if record.unfitted and self._is_mix_due(abs(time - record.fitted_at)):
            self._refit_mix(time)
        if abs(time - record.level[0]) > _LEVEL_STEP_SECONDS:
            record.level = (time, *self._level(time))

    def weekly(self) -> WeeklyRates | None:
        """The profile that whole hours have shown, or before the first day the planned one."""
        record = self._record
        key = record.first_hour, len(record.counts)
        if self._fitted[0] != key:
            weekly = fit_rates(record.first_hour + 1, record.counts[1:-1], self._clock.closed)
            profile = self._config.demand_profile
            rate = getattr(self._config, "order_rate", None) or sum(getattr(self._config, "arrival_rate", None) or ())
            if profile and rate and self._is_early:
                weekly = planned_rates(rate, profile.hours, profile.weekdays)
            self._fitted = key, weekly
        return self._fitted[1]

    def profile(self) -> WeekOfDemand | None:
        """None before two days are seen, or where demand follows no clock."""
        weekly = self.weekly()
        if weekly is None or self._is_early:
            return None
        mean = float(weekly.rates.mean())
        hours, weekdays = ((weekly.rates.mean(axis=axis) / mean).round(2).tolist() for axis in (0, 1))
        return WeekOfDemand(mean / HOUR, hours, weekdays)

    @property
    def mix(self) -> ClassMix:
        """Declared cut-offs stand until two days have shown the real ones."""
        record = self._record
        plan_stands = self._is_early and self._planned_mix.has_cutoffs
        return self._planned_mix if record.mix is None or plan_stands else record.mix

    def forecast(self, now: float, rate: float, rate_variance: float) -> DemandForecast:
        """Where demand follows no clock, `rate` holds from now on."""
        weekly = self.weekly()
        mix = self.mix
        works = tuple(map(self._works_on, range(7))) if mix.has_cutoffs else ()
        key = now // HOUR, self._fitted[0], self._record.fitted_at, len(self._record.sample), works
        if self._planned is None or self._planned[0] != key:
            self._planned = key, self._plan(now // HOUR * HOUR, weekly, mix)
        if weekly is None:
            return DemandForecast(self._planned[1], rate, rate_variance)
        return DemandForecast(self._planned[1], *self._record.level[1:], level_seconds=12 * HOUR)

    def learned(self) -> dict[str, Any]:
        mix = self._record.mix
        if mix is None or self._config.cutoffs or self._is_early:
            return {}
        return {"cutoffs": tables} if (tables := mix.cutoff_tables()) else {}

    @property
    def _is_early(self) -> bool:
        """Whether less than two days have been seen."""
        return len(self._record.counts) < _PLAN_STANDS_HOURS

    def _is_mix_due(self, age: float) -> bool:
        record = self._record
        new = len(record.unfitted)
        if new >= _FEWEST_SAMPLED and new >= len(record.sample):
            return True
        if record.mix is None or age <= _SOONEST_REFIT_SECONDS:
            return False
        return age > _REFIT_SECONDS or self._shows_new_cutoff()

    def _count(self, hour: int) -> None:
        record = self._record
        ahead = hour - record.first_hour - len(record.counts)
        if ahead == -1 and record.counts:
            record.counts[-1] += 1
            return
        if not record.counts or ahead > _HOURS_KEPT or hour < record.first_hour - _HOURS_KEPT:
            record.first_hour, record.counts = hour, [0]
        elif ahead >= 0:
            # So long a silence is an outage or a holiday, and the week before it is the best guess of its hours.
            is_outage = ahead > _LONGEST_SILENCE_HOURS and len(record.counts) >= 168
            for _ in range(ahead):
                record.counts.append(record.counts[-168] if is_outage else 0)
            record.counts.append(0)
            dropped = max(len(record.counts) - _HOURS_KEPT, 0)
            record.first_hour += dropped
            del record.counts[:dropped]
        if hour == record.first_hour + len(record.counts) - 1:
            record.counts[-1] += 1

    def _level(self, now: float) -> tuple[float, float]:
        weekly = self.weekly()
        if weekly is None:
            return 1.0, 0.0
        record = self._record
        counts = record.counts[max(len(record.counts) - _HOURS_FOR_LEVEL, 1) :]
        if not counts:
            return 1.0, weekly.day_variance
        day, hour = divmod(record.first_hour + len(record.counts) - len(counts), 24)
        today, tomorrow = (weekly.of_day(it, self._clock.closed).tolist() for it in (day, day + 1))
        expected = (today + tomorrow)[hour : hour + len(counts)]
        expected[-1] *= self._clock.local(now) % HOUR / HOUR
        return recent_level(weekly, counts, expected)

    def _shows_new_cutoff(self) -> bool:
        """Whether many of the latest orders share a due that is no known cut-off."""
        record = self._record
        last = record.unfitted[-1][1]
        if last == inf or last % 60 or record.mix is None or any(it.cutoff == last % DAY for it in record.mix.classes):
            return False
        return sum(due == last for _, due, _ in record.unfitted[-3 * _SHOW_A_CUTOFF :]) >= _SHOW_A_CUTOFF

    def _refit_mix(self, now: float) -> None:
        record = self._record
        sample = np.vstack([record.sample, record.unfitted])
        sample = sample[np.abs(sample[:, 0] - sample[-1, 0]) < _SAMPLE_SECONDS]
        if len(sample) > _MOST_SAMPLED:
            sample = sample[np.arange(len(sample)) * _GOLDEN_RATIO % 1 < 0.7]
            record.sampled_share *= 0.7
        elif len(sample) < _MOST_SAMPLED / 4:
            record.sampled_share = min(1.1 * record.sampled_share, 1.0)
        record.sample = sample
        record.unfitted = []
        record.mix = fit_mix(sample, self._clock)
        record.fitted_at = now

    def _plan(self, start: float, weekly: WeeklyRates | None, mix: ClassMix) -> ArrivalPlan:
        clock = self._clock
        first = clock.local(start)
        end = first + _HOURS_AHEAD * HOUR
        days = range(int(first // DAY), int(end // DAY) + 1)
        changes = [day * DAY + period for day in days for period in mix.periods]
        local = np.unique([first, end, *changes, *np.arange(ceil(first / HOUR) * HOUR, end, HOUR)])
        local = local[(local >= first) & (local <= end)]
        if clock.local(start + end - first) == end:
            edges = local + (start - first)
        else:
            edges = np.maximum.accumulate([start, *map(clock.instant, local[1:].tolist())])
        starts = local[:-1]
        rates = np.ones(len(starts))
        if weekly is not None:
            hourly = np.concatenate([weekly.of_day(day, clock.closed) for day in days])
            rates = hourly[((starts - days[0] * DAY) // HOUR).astype(np.int64)] / HOUR
        shares = np.array(mix.shares)[np.searchsorted(mix.periods, starts % DAY, "right") - 1].cumsum(axis=1)
        dues = np.column_stack([self._dues(it, starts, days[0]) for it in mix.classes])
        leads = np.array([it.lead for it in mix.classes], np.float64)
        priorities = np.array([it.priority for it in mix.classes], np.float64)
        return ArrivalPlan(edges, rates, shares / shares[:, -1:], dues, leads, priorities)

    def _dues(self, of: DueClass, starts: Floats, today: int) -> Floats:
        """The cut-off that an order takes, for each local time of its creation."""
        if of.cutoff is None:
            return np.full(len(starts), np.nan)
        holds = [self._works_on(day) if known is None else known for day, known in enumerate(of.weekdays)]
        last = today + _HOURS_AHEAD // 24 + int(of.lead // DAY) + 9
        days = [day for day in range(today, last) if holds[weekday(day)] and day not in self._clock.closed]
        cutoffs = np.array(days) * DAY + of.cutoff
        instants = np.array([*map(self._clock.instant, cutoffs.tolist()), inf])
        return np.asarray(instants[cutoffs.searchsorted(starts + of.lead, "right")])
