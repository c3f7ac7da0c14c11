"""When trouble is on, and how demand varies over time. `now` is in seconds into the run."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo

from twin.config.demand import DemandProfile
from twin.config.trouble import Episode

# An edge that was computed in floating point must still count as reached.
_SLACK = 1e-4
_DAY = 86_400


def is_on(episode: Episode, now: float) -> bool:
    elapsed = now + _SLACK - episode.start
    if elapsed < 0 or episode.duration is None:
        return elapsed >= 0
    return (elapsed % episode.every if episode.every else elapsed) < episode.duration


def next_edge(episodes: Iterable[Episode], now: float) -> float:
    """When one of them next begins or ends; infinite if none does."""
    return min((_next_edge(episode, now + _SLACK) for episode in episodes), default=math.inf)


def _next_edge(episode: Episode, now: float) -> float:
    if now < episode.start:
        return episode.start
    every = episode.every
    began = episode.start + (now - episode.start) // every * every if every else episode.start
    ends = began + (episode.duration or math.inf)
    return ends if now < ends else began + (every or math.inf)


def daily_factor(factors: Sequence[float], epoch: float, timezone: tzinfo) -> tuple[float, float]:
    """The factor at an instant, and for how many more seconds it holds."""
    local = datetime.fromtimestamp(epoch + _SLACK, timezone)
    seconds = local.hour * 3600 + local.minute * 60 + local.second + local.microsecond / 1e6
    part = _DAY / len(factors)
    index, into = divmod(seconds, part)
    return factors[int(index)], part - into + _SLACK


def weekly_factor(profile: DemandProfile, epoch: float, timezone: tzinfo) -> tuple[float, float]:
    """The hour's factor times the weekday's at an instant, and for how many more seconds it holds."""
    factor, seconds = daily_factor(profile.hours, epoch, timezone)
    weekday = datetime.fromtimestamp(epoch + _SLACK, timezone).weekday()
    return factor * profile.weekdays[weekday], seconds
