"""The state of an allocation search, as the flat tables that compiled code works on, and its random numbers.

A *line* is an order's whole demand for one SKU, a *bin* is a rack's stock of one SKU, a *part* is
what a line takes from one bin, and a *visit* is one rack's trip to one batch. `first` and `end`
delimit a row's children in their table.

The random generator's state lies in the tables too, so a search repeats on whichever thread it
runs.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.util.compiled import kernel

Rows = NDArray[Any]

NOWHERE = -1


def _row(integers: str, floats: str = "") -> np.dtype[Any]:
    columns = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(columns, align=True)


# `kept_*` is the last accepted plan, to which a rejected move returns; `best_*` is the cheapest so far.
ORDER = _row("first end units batch place kept_batch best_batch best_station touched unsaved")
LINE = _row("order sku first_bin end_bin first parts kept_parts best_parts qty missing")
PART = _row("bin qty kept_bin kept_qty best_bin best_qty")
BIN = _row("rack sku left")
RACK = _row("first visits first_bin end_bin opened", "score")
VISIT = _row("batch parts")
BATCH = _row("station kept_station size line_mark order_mark", "saving")
STATION = _row("", "load nearest alone balance above below")
# The first `urgent` orders may only join the first `front` batches, which never change station.
_COUNTERS = "random mark touched unsaved removed capacity urgent front"
RUN = _row(_COUNTERS, "distance energy best_cost balance_weight softness")


class Tables(NamedTuple):
    """A floor and the current, last accepted and best plans for it. The kernels call it `t`."""

    run: Rows
    """One row of counters and totals. Costs are in units of distance."""
    orders: Rows
    lines: Rows
    parts: Rows
    bins: Rows
    racks: Rows
    visits: Rows
    batches: Rows
    members: Rows
    """Each batch's orders. An order's `place` is its index here."""
    stations: Rows
    trips: Rows
    """The round trip by rack and station."""
    nearest_bins: Rows
    """For each station, every SKU's bins from near to far."""
    neighbours: Rows
    """Rows RACK_BINS, SKU_LINES and SKU_FIRST_LINE."""
    lists: Rows
    """Scratch rows TOUCHED, UNSAVED, REMOVED, PENDING and CANDIDATES."""

    def copy(self) -> "Tables":
        shared = ("trips", "nearest_bins", "neighbours")
        return Tables(*(table if name in shared else table.copy() for name, table in self._asdict().items()))


RACK_BINS, SKU_LINES, SKU_FIRST_LINE = range(3)
TOUCHED, UNSAVED, REMOVED, PENDING, CANDIDATES = range(5)


def reseed(tables: Tables, *seed: int) -> None:
    tables.run["random"] = np.random.default_rng(seed).integers(1, 2**63)


@kernel
def uniform(t: Tables) -> float:
    """A number in [0, 1), from the upper bits of Knuth's 64-bit linear congruential generator."""
    state = np.uint64(t.run[0].random) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    t.run[0].random = np.int64(state)
    return float(np.int64(state >> np.uint64(24))) * 2.0**-40


@kernel
def below(t: Tables, count: int) -> int:
    """A random whole number from 0 to `count` − 1."""
    return int(uniform(t) * count)


@kernel
def allowance(t: Tables, temperature: float) -> float:
    """How much worse a move may be and still be accepted, by the Metropolis rule."""
    return float(-temperature * np.log(1.0 - uniform(t)))
