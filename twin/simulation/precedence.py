"""Which of the waiting orders a new one goes ahead of, where orders are served by priority or by due time."""

from typing import NamedTuple

import numpy as np

from twin.util.compiled import Floats, kernel


class Precedence(NamedTuple):
    """Orders are served by rank, the lowest first. Among equals, the one that came first goes first."""

    ranks: Floats
    """Of the waiting orders, rising."""
    new_ranks: Floats
    """A sample of the ranks of orders that come now. It is empty where none overtakes."""
    drift: float
    """What a new order's rank gains for each second that it comes later: 1 for due times, 0 for priorities."""


def in_turn(waiting: int) -> Precedence:
    """First come, first served."""
    return Precedence(np.zeros(waiting), np.zeros(0), 0.0)


@kernel
def place_in_line(precedence: Precedence, arrival: float, first: int) -> int:
    """The waiting order, from `first` on, that a new order goes ahead of. Their number stands for none."""
    low, high = first, len(precedence.ranks)
    if not len(precedence.new_ranks):
        return high
    rank = precedence.new_ranks[int(np.random.random() * len(precedence.new_ranks))] + precedence.drift * arrival
    while low < high:
        middle = (low + high) // 2
        if precedence.ranks[middle] > rank:
            high = middle
        else:
            low = middle + 1
    return low
