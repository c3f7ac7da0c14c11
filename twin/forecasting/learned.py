"""The learned layer: trees that predict how far an order's time will lie from the forecast that they are given.

Completed orders alone would favour quick ones. So an order becomes an example only once its forecast's p90 has passed,
whatever its outcome, and one that is still open by then counts with the time that it has taken so far.
"""

from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from math import expm1, log1p
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from twin.forecasting.boosting import Forest, Trainer, grow_forest, predict
from twin.forecasting.distribution import Quantiles
from twin.util.compiled import unless_compiling
from twin.util.stored_arrays import StoredArray

_FIRST_FIT, _MOST_EXAMPLES, _MOST_FOLLOWED = 200, 8_000, 2_000
_GROWTH, _GROWTH_OF_UNUSED = 0.15, 1.0
_ORDERS_WHILE_TRAINING = 10
_ROWS_PER_BLOCK = 250
_LONGEST = 30.0
# The columns of an example that come before its features.
_RIPE, _WEIGHT, _TARGET, _FEATURES = range(4)


class OpenExample(NamedTuple):
    """An order whose outcome is still to come."""

    created: float
    base: float
    ripe: float
    features: list[float]


def _no_rows() -> StoredArray:
    return np.zeros((0, 0), np.float32)


@dataclass(slots=True)
class LearnedLayer:
    """The examples, and the trees that were last grown on them."""

    forest: Forest | None = None
    open: dict[str, OpenExample] = field(default_factory=dict)
    examples: StoredArray = field(default_factory=_no_rows)
    latest: list[list[float]] = field(default_factory=list)
    origin: float = 0.0
    """The examples' times are counted from this, to fit single precision."""
    until_fit: int = _FIRST_FIT
    training: StoredArray = field(default_factory=_no_rows)
    """The rows that trees are being grown on. They are kept so that a restart grows the same ones."""
    until_adoption: int = 0
    together: float = 0.0
    """The recent mean number of open examples, and what it was when the training began."""
    trained_together: float = 0.0
    growing: Annotated[Any, Field(exclude=True)] = None

    def forecast(self, features: list[float], base: float, trainer: Trainer) -> Quantiles | None:
        if len(self.training):
            self._adopt_when_due(trainer)
        if self.forest is None:
            return None
        predicted = unless_compiling(predict, *self.forest, np.array(features, np.float32).astype(np.float64))
        if predicted is None:
            return None
        low, middle, high = sorted(predicted)
        centre = log1p(base)
        return _seconds(centre + low), _seconds(centre + middle), _seconds(centre + high)

    def follow(self, name: str, example: OpenExample, serial: int) -> None:
        """Of very many open orders, ever fewer are followed."""
        self.origin = self.origin or example.created
        if serial % (1 + 4 * len(self.open) // _MOST_FOLLOWED) ** 2 == 0:
            self.open[name] = example

    def learn(self, name: str, now: float, trainer: Trainer, is_in_use: bool) -> None:
        """An order was completed. Trees that count for little are grown anew less often."""
        example = self.open.pop(name, None)
        if example is None:
            return
        self.latest.append(self._row(example, now))
        self.until_fit -= 1
        self.together += (len(self.open) - self.together) / _ROWS_PER_BLOCK / 2
        is_due = self.until_fit <= 0 and not len(self.training)
        if is_due or len(self.latest) >= _ROWS_PER_BLOCK:
            rows = np.array(self.latest, np.float32)
            self.examples = (
                np.vstack([self.examples[len(rows) - _MOST_EXAMPLES :], rows]) if len(self.examples) else rows
            )
            self.latest = []
        if is_due:
            self.until_fit = int(len(self.examples) * (_GROWTH if is_in_use else _GROWTH_OF_UNUSED))
            overdue = [self._row(it, now) for it in self.open.values() if it.ripe <= now and it.created <= now]
            ripe = self.examples[self.examples[:, _RIPE] <= now - self.origin]
            if len(ripe) >= _FIRST_FIT / 2:
                self.training = np.vstack([ripe, *overdue], dtype=np.float32)
                self.until_adoption = _ORDERS_WHILE_TRAINING
                self.trained_together = self.together
                self._start_growing(trainer)

    def _row(self, example: OpenExample, now: float) -> list[float]:
        """An error in the logarithm costs more seconds for a longer order, which the weight half allows for."""
        target = log1p(max(now - example.created, 0.0)) - log1p(example.base)
        return [example.ripe - self.origin, (1 + example.base) ** 0.5, target, *example.features]

    def _start_growing(self, trainer: Trainer) -> None:
        rows = self.training
        weights = rows[:, _WEIGHT] / rows[:, _WEIGHT].mean()
        features, targets = rows[:, _FEATURES:].copy(), rows[:, _TARGET].copy()
        self.growing = trainer.submit(partial(grow_forest, features, targets, weights, self.trained_together))

    def _adopt_when_due(self, trainer: Trainer) -> None:
        if self.growing is None:
            self._start_growing(trainer)
        growing: Future[Forest | None] = self.growing
        self.until_adoption -= 1
        if self.until_adoption <= 0 and (trainer.waits or growing.done()):
            self.training = _no_rows()
            self.growing = None
            self.forest = growing.result()


def _seconds(logarithm: float) -> float:
    return expm1(min(max(logarithm, 0.0), _LONGEST))
