"""Puts a forecaster's steps off, so that its rollouts can run on another core while events are applied."""

from collections import deque
from collections.abc import Callable

from twin.forecasting.forecaster import Forecaster
from twin.util.batched_calls import BatchedCalls

_STEPS_AT_ONCE = 1_400
_NEWEST_LEFT = 2_100
"""Their rollouts may still be running."""


class PostponedSteps:
    """A queue of what is to be done to a forecaster. The steps keep their order, so the forecasts are the same.

    Unless its rollouts run `elsewhere`, each step is taken at once.
    """

    def __init__(self, forecaster: Forecaster) -> None:
        self.elsewhere: BatchedCalls | None = None
        self._forecaster = forecaster
        self._steps: deque[Callable[[], None]] = deque()
        self._due = _NEWEST_LEFT + _STEPS_AT_ONCE

    def add(self, step: Callable[[], None]) -> None:
        if self.elsewhere is None:
            step()
            return
        self._steps.append(step)
        if len(self._steps) >= self._due:
            self._take_some()

    def finish(self) -> None:
        """Take all steps. Only then may the forecaster be read."""
        while self._steps:
            self._steps.popleft()()
        self._due = _NEWEST_LEFT + _STEPS_AT_ONCE

    def _take_some(self) -> None:
        """It stops early once new trees have begun to grow, since a later step would wait for them."""
        learned = self._forecaster.learned
        growing = learned.growing
        while len(self._steps) > _NEWEST_LEFT and learned.growing in (growing, None):
            self._steps.popleft()()
        self._due = len(self._steps) + _STEPS_AT_ONCE
