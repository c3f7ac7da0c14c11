"""The state of an allocation search, as the flat tables that compiled code works on, and its random numbers.

A *line* is an order's whole demand for one SKU, a *bin* is a rack's stock of one SKU, a *part* is
what a line takes from one bin, and a *visit* is one rack's trip to one batch. `first` and `end`
delimit a row's children in their table.

The random generator's state lies in the tables too, so a search repeats on whichever thread it
runs.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from twin.util.compiled import kernel

Rows = NDArray[Any]

NOWHERE = -1


def row_type(integers: str, floats: str = "") -> np.dtype[Any]:
    columns = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(columns, align=True)


# `kept_*` is the last accepted plan, to which a rejected move returns; `best_*` is the cheapest so far.
ORDER = row_type("first end units batch place kept_batch best_batch best_station touched unsaved")
LINE = row_type("order sku first_bin end_bin first parts kept_parts best_parts qty missing")
PART = row_type("bin qty kept_bin kept_qty best_bin best_qty")
BIN = row_type("rack sku left")
RACK = row_type("first visits first_bin end_bin opened", "score")
VISIT = row_type("batch parts")
BATCH = row_type("station kept_station size line_mark order_mark", "saving")
STATION = row_type("", "load nearest alone balance above below")
# The first `urgent` orders may only join the first `front` batches. The first `fixed` never change station.
# `distance` includes the orders' waiting costs.
_COUNTERS = "random mark touched unsaved removed capacity urgent front fixed"
RUN = row_type(_COUNTERS, "distance energy best_cost balance_weight softness")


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
    waits: Rows
    """The cost of putting an order into a batch, by their numbers. The last column holds for all later batches."""
    nearest_bins: Rows
    """For each station, every SKU's bins from near to far."""
    neighbours: Rows
    """Rows RACK_BINS, SKU_LINES and SKU_FIRST_LINE."""
    lists: Rows
    """Scratch rows TOUCHED, UNSAVED, REMOVED, PENDING and CANDIDATES."""

    def copy(self) -> "Tables":
        shared = ("trips", "waits", "nearest_bins", "neighbours")
        return Tables(*(table if name in shared else table.copy() for name, table in self._asdict().items()))


RACK_BINS, SKU_LINES, SKU_FIRST_LINE = range(3)
TOUCHED, UNSAVED, REMOVED, PENDING, CANDIDATES = range(5)


class Searched(Protocol):
    """The tables of any search that keeps its random generator's state in `run`."""

    @property
    def run(self) -> Rows: ...


def reseed(tables: Searched, *seed: int) -> None:
    tables.run["random"] = np.random.default_rng(seed).integers(1, 2**63)


@kernel
def waiting_cost(t: Tables, order: int, batch: int) -> float:
    return float(t.waits[order, min(batch, t.waits.shape[1] - 1)])


@kernel
def uniform(t: Searched) -> float:
    """A number in [0, 1), from the upper bits of Knuth's 64-bit linear congruential generator."""
    state = np.uint64(t.run[0].random) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    t.run[0].random = np.int64(state)
    return float(np.int64(state >> np.uint64(24))) * 2.0**-40


@kernel
def below(t: Searched, count: int) -> int:
    """A random whole number from 0 to `count` − 1."""
    return int(uniform(t) * count)


@kernel
def allowance(t: Searched, temperature: float) -> float:
    """How much worse a move may be and still be accepted, by the Metropolis rule."""
    return float(-temperature * np.log(1.0 - uniform(t)))
