"""The time or the number of moves that a search may take, for allocation and slotting alike."""

import math
from collections.abc import Callable

Clock = Callable[[], float]
CostListener = Callable[[float], None]
"""Is called with the cost of the best plan so far."""

_MARGIN, _MOST_SPARE_SECONDS = 0.01, 0.03
"""Kept back, since a busy machine may stall the last run of moves."""


class Budget:
    """A limit on a search: seconds from now, moves, or whichever runs out first.

    A search bounded by moves alone always ends the same. With `margin`, a little of the time is
    kept back; a search that keeps its own reserve goes without.
    """

    def __init__(
        self,
        seconds: float = math.inf,
        moves: float = math.inf,
        clock: Clock = lambda: 0.0,
        report: CostListener = lambda cost: None,
        margin: bool = True,
    ) -> None:
        self._clock = clock
        self._start = clock()
        self._seconds = seconds * (1 - _MARGIN) - min(seconds / 5, _MOST_SPARE_SECONDS) if margin else seconds
        self.moves = moves
        self.report = report

    @property
    def seconds_left(self) -> float:
        return self._seconds - (self._clock() - self._start)

    def begin(self, most_moves: float) -> None:
        """Start counting from now, and allow at most `most_moves`.

        The time that setting up took is kept back once more, for reading the plan out of the
        tables.
        """
        now = self._clock()
        self._seconds, self._start = self._seconds - 2 * (now - self._start), now
        self.moves = min(self.moves, most_moves)

    def spent(self, moves: int) -> float:
        """The share of the budget that is used up, after so many moves."""
        if not (self._seconds > 0 and self.moves > 0):
            return math.inf
        return max((self._clock() - self._start) / self._seconds, moves / self.moves)

    def part(self, share: float) -> "Budget":
        """A share of what is left, for one of several searches in a row."""
        return Budget(self.seconds_left * share, self.moves, self._clock, self.report)


class Stride:
    """Cuts one chain of moves into compiled runs, each sized to take a small share of the budget."""

    _SHARE = 0.003

    def __init__(self, budget: Budget) -> None:
        self._budget, self._moves, self._length = budget, 0, 1

    def run_until(self, end: float, run: Callable[[int, float], None]) -> None:
        """Call `run` with a number of moves and the share spent so far, until that share reaches `end`."""
        spent = self._budget.spent(self._moves)
        while spent < end:
            run(self._length, spent)
            self._moves += self._length
            before, spent = spent, self._budget.spent(self._moves)
            self._length = self._length * 2 if spent - before < self._SHARE / 2 else self._length
            self._length = max(1, self._length // 2) if spent - before > self._SHARE else self._length
