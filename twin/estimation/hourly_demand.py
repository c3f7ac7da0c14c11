"""How demand varies with the hour and the weekday.

The rate is an hour's factor times a weekday's level times a correction for that hour of that weekday, fitted by
iterative proportional fitting. Each part is shrunk towards no effect as far as noise explains it (empirical Bayes).
"""

from collections.abc import Sequence
from math import exp, sqrt
from operator import mul
from typing import NamedTuple

import numpy as np

from twin.util.compiled import Floats
from twin.util.local_time import weekday

_WEEKLY_DECAY = 0.8
_LEAST_EFFECT = 0.12
"""A profile whose factors spread less than this is taken to be flat."""
_CORRECTIONS_DIFFER = 0.01
_LEAST_DAY_VARIANCE, _UNKNOWN_DAY_VARIANCE = 0.0004, 0.02
_LEVEL_HOURS = 8.0
_HOUR_WEIGHTS = [exp(-age / _LEVEL_HOURS) for age in range(24)]
_SURE = 4.0


class WeeklyRates(NamedTuple):
    """Orders an hour, by weekday and hour."""

    rates: Floats
    closed_day: Floats
    day_variance: float
    """The relative variance of a day's level."""
    hour_variance: float
    """That of an hour within its day, beyond Poisson noise."""

    def of_day(self, day: int, closed: frozenset[int]) -> Floats:
        return self.closed_day if day in closed else np.asarray(self.rates[weekday(day)])


def planned_rates(order_rate: float, hours: Sequence[float], weekdays: Sequence[float]) -> WeeklyRates:
    rates = order_rate * 3600 * np.outer(weekdays, hours)
    return WeeklyRates(rates, rates[np.argmin(weekdays)], _UNKNOWN_DAY_VARIANCE, 0.0)


def fit_rates(first_hour: int, counts: Sequence[int], closed: frozenset[int]) -> WeeklyRates | None:
    """`counts` are of whole local hours. None with less than a day, or where demand follows no clock."""
    if len(counts) < 24:
        return None
    first_day, lead = divmod(first_hour, 24)
    padding = lead, -(lead + len(counts)) % 24
    orders = np.pad(np.array(counts, np.float64), padding).reshape(-1, 24)
    days = first_day + np.arange(len(orders))
    is_closed = np.isin(days, list(closed))
    seen = np.pad(np.ones(len(counts)), padding).reshape(-1, 24)
    weights = seen * (_WEEKLY_DECAY ** ((days[-1] - days) / 7) * ~is_closed)[:, None]
    if not (orders * weights).any():
        return None
    shape, levels, hour_variance = _hour_shape(orders, weights)
    weekdays = np.array([weekday(day) for day in days.tolist()])
    exposure = weights @ shape / 24
    by_weekday, day_variance = _weekday_levels(levels, exposure, weekdays)
    if shape.std() < _LEAST_EFFECT and by_weekday.std() < _LEAST_EFFECT * by_weekday.mean():
        return None
    of_weekday = np.arange(7)[:, None] == weekdays
    expected = of_weekday @ (weights * np.outer(levels, shape)) + 1e-9
    noise = 1 / expected + hour_variance / np.maximum(of_weekday @ weights, 1e-9)
    correction = 1 + (of_weekday @ (weights * orders) / expected - 1) / (1 + noise / _CORRECTIONS_DIFFER)
    closed_hours = seen[is_closed].sum()
    closed_level = orders[is_closed].sum() / closed_hours if closed_hours >= 24 else by_weekday.min()
    return WeeklyRates(np.outer(by_weekday, shape) * correction, closed_level * shape, day_variance, hour_variance)


def recent_level(weekly: WeeklyRates, counts: Sequence[int], expected: Sequence[float]) -> tuple[float, float]:
    """The factor by which demand now differs from the profile, and its relative variance. The last hour is last."""
    last, last_expected = sum(counts[-2:]), sum(expected[-2:]) + 0.5
    if abs(last - last_expected) > _SURE * sqrt(last_expected + weekly.hour_variance * last_expected**2) + 2:
        return (last + 0.5) / last_expected, 1 / (last + 1) + weekly.day_variance
    usual = sum(map(mul, _HOUR_WEIGHTS, reversed(expected))) + 1e-9
    noise = 1 / usual + weekly.hour_variance / _LEVEL_HOURS
    trust = weekly.day_variance / (weekly.day_variance + noise)
    seen = sum(map(mul, _HOUR_WEIGHTS, reversed(counts)))
    return 1 + trust * (seen / usual - 1), weekly.day_variance * (1 - trust / 2)


def _hour_shape(orders: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """Each hour's factor, with a mean of 1; each day's orders an hour; and the variance left beyond Poisson noise."""
    shape = np.ones(24)
    levels = np.full(len(orders), (orders * weights).sum() / weights.sum())
    whole = weights.astype(bool).sum(axis=1) >= 20
    for _ in range(3):
        exposure = levels @ weights + 1e-9
        shape = np.where(weights.any(axis=0), (orders * weights).sum(axis=0) / exposure, 1.0)
        levels = np.where(whole, (orders * weights).sum(axis=1) / (weights @ shape + 1e-9), levels)
    expected = np.outer(levels, shape)
    days = weights.astype(bool).sum() / 24
    squares = (weights * (orders - expected) ** 2).sum() * days / max(days - 1, 0.3)
    variance = max((squares - (weights * expected).sum()) / (weights * expected**2).sum(), 0.0)
    noise = np.maximum(shape, 0.02) / exposure + variance * shape**2 / days
    signal = max(shape.var() - noise.mean(), 0.0)
    shape = 1 + (shape / shape.mean() - 1) * signal / (signal + noise + 1e-12)
    shape /= shape.mean()
    return shape, (orders * weights).sum(axis=1) / (weights @ shape + 1e-9), float(variance)


def _weekday_levels(levels: Floats, exposure: Floats, weekdays: Floats) -> tuple[Floats, float]:
    """Monday to Friday are drawn towards their mean. A weekday that is not seen yet is like those."""
    workweek = exposure * (weekdays < 5) if (exposure * (weekdays < 5)).any() else exposure
    usual = levels @ workweek / workweek.sum()
    of_weekday = (np.arange(7)[:, None] == weekdays) * exposure
    pull = np.where(np.arange(7) < 5, 0.7, 0.02)
    by_weekday = (of_weekday @ levels + pull * usual) / (of_weekday.sum(axis=1) + pull)
    if workweek.sum() < 2 or usual <= 0:
        return by_weekday, _UNKNOWN_DAY_VARIANCE
    variance = ((levels / usual - 1) ** 2) @ workweek / (workweek.sum() - 1) - 1 / (24 * usual)
    return by_weekday, float(min(max(variance, _LEAST_DAY_VARIANCE), 1.0))
