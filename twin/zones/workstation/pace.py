"""A quick, cached estimate of a line's throughput, cheap enough to ask for at every review."""

import math
from functools import lru_cache

from twin.queueing import full_line
from twin.queueing.flow_bounds import PickLine

_PICKS = 6_000
_GRID = 0.03


def order_seconds(line: PickLine) -> float:
    """The mean time between two completions with a full backlog."""
    # Rounding lets estimates that barely move hit the cache; only the totes' share of the time comes from it.
    if not line.work:
        return 0.0
    pick = _rounded(line.pick_mean), round(line.pick_scv, 1)
    closing = _rounded(line.closing_mean), round(line.closing_scv, 1)
    rough = PickLine(line.capacity, _rounded_shares(line.size_shares), _rounded(line.tote_rate), *pick, *closing)
    return line.work * _slowdown(rough)


@lru_cache(maxsize=4_096)
def _slowdown(line: PickLine) -> float:
    """The time between two completions over the picker's work for one order: 1 if totes never hold it up."""
    return full_line.solve(line, _PICKS).flow / line.capacity / line.work


def _rounded(value: float) -> float:
    return math.exp(round(math.log(value) / _GRID) * _GRID) if value > 0 else 0.0


def _rounded_shares(shares: tuple[float, ...]) -> tuple[float, ...]:
    """Rounding the running sum keeps the weight of a long thin tail."""
    counts, total, counted = [], 0.0, 0
    for share in shares:
        total += share
        counts.append(round(total * 50) - counted)
        counted += counts[-1]
    while not counts[-1]:
        counts.pop()
    return tuple(count / counted for count in counts)
