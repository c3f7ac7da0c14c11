"""Random streams. Each purpose has its own, so that a change in one part of a run leaves the others' draws alone."""

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain, repeat

import numpy as np
from numpy.typing import NDArray

from twin.config.figures import Duration

Draw = Callable[[], float]

_BLOCK = 128


class RandomStreams:
    """The streams of one zone. A purpose is any text; asking for it twice gives the same numbers twice."""

    def __init__(self, seed: int, zone: str) -> None:
        self._key = f"{seed}\n{zone}\n"

    def generator(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(int.from_bytes(hashlib.sha256((self._key + purpose).encode()).digest()))

    def uniform(self, purpose: str) -> Draw:
        return _in_blocks(self.generator(purpose).random)

    def exponential(self, purpose: str) -> Draw:
        """Draws with mean 1."""
        return _in_blocks(self.generator(purpose).standard_exponential)

    def duration(self, purpose: str, duration: Duration) -> Draw:
        if duration.scv < 1e-12 or duration.mean == 0:
            return repeat(duration.mean).__next__
        generator = self.generator(purpose)
        return _in_blocks(lambda count: generator.gamma(1 / duration.scv, duration.mean * duration.scv, count))


class Weights:
    """Turns a uniform draw into an index, each in proportion to its weight."""

    def __init__(self, weights: Sequence[float]) -> None:
        self._cumulative = list(accumulate(weights))
        self.total = self._cumulative[-1] if weights else 0.0

    def index(self, uniform: float) -> int:
        return bisect_right(self._cumulative, uniform * self.total, hi=len(self._cumulative) - 1)


def _in_blocks(fill: Callable[[int], NDArray[np.float64]]) -> Draw:
    """NumPy is slow for one number and fast for many."""
    blocks: Iterator[list[float]] = (fill(count).tolist() for count in repeat(_BLOCK))
    return chain.from_iterable(blocks).__next__
