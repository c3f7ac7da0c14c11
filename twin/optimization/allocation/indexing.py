"""Translation between a floor, with its ids, and the numbered tables of the compiled searches."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from twin.optimization.allocation import tables as rows
from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.plan import PlannedBatch, PlannedPick
from twin.optimization.allocation.tables import (
    NOWHERE,
    RACK_BINS,
    SKU_FIRST_LINE,
    SKU_LINES,
    Rows,
    Tables,
    reseed,
)
from twin.util.tables import table

_LARGEST_BALANCE_WEIGHT = 1e6
_SPARE_BATCHES = 0.1
_WAITING, _OVERDUE = 0.02, 2.0
"""What it costs, in trips of a near rack, to put an order one batch later: within its slack, and beyond it."""


class SideConstraints(NamedTuple):
    """What a floor that is already at work adds to the problem."""

    committed: Sequence[int] = ()
    """The units that each station has yet to pick, which count in the balance."""
    urgent: int = 0
    """So many of the floor's first orders must go into as few batches as can hold them, at its first stations."""
    slack: Sequence[float] = ()
    """For each order, how many others may be released before it. With these, the plan's batches come in turn, and
    the first of them go to the stations in the floor's order."""


UNCONSTRAINED = SideConstraints()


def _starts(counts: Any) -> Rows:
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


class IndexedFloor:
    """A floor whose orders, SKUs and racks are numbered, with its lines and bins as arrays.

    `line_*` has an entry for each order's demand for one SKU, and `bin_*` one for each rack's stock
    of one. `trips` is the round trip by rack and station.
    """

    def __init__(self, floor: FloorSpec, side: SideConstraints = UNCONSTRAINED) -> None:
        floor.require_stock()
        self.floor, self._side = floor, side
        numbers: dict[str, int] = {}
        lines = [
            (index, numbers.setdefault(sku, len(numbers)), qty)
            for index, order in enumerate(floor.orders)
            for sku, qty in order.demand.items()
        ]
        bins = sorted(
            (numbers[sku], index, units)
            for index, rack in enumerate(floor.racks)
            for sku, units in rack.stock.items()
            if units and sku in numbers
        )
        self.skus = list(numbers)
        self.line_order, self.line_sku, self.line_qty = np.array(lines, np.int64).reshape(-1, 3).T
        self.bin_sku, self.bin_rack, self.bin_units = np.array(bins, np.int64).reshape(-1, 3).T
        racks = np.array([rack.position for rack in floor.racks]).reshape(-1, 1, 2)
        self.trips = 2 * np.abs(racks - np.array([station.position for station in floor.stations])).sum(axis=2)
        self.capacity = max(1, min(floor.batch_capacity, len(floor.orders)))
        self.fewest_batches = -(-len(floor.orders) // self.capacity)
        self.batch_count = int(self.fewest_batches * (1 + _SPARE_BATCHES)) + len(floor.stations)
        # The tables count costs in units of distance. Where distance is free, it still breaks ties.
        self.cost_unit = max(floor.distance_cost, floor.imbalance_cost / _LARGEST_BALANCE_WEIGHT) or 1.0
        self.balance_weight = floor.imbalance_cost / self.cost_unit

    def tables(self, batch_count: int, seed: int) -> Tables:
        """The tables for a new search, with no order placed yet."""
        sku_line_counts = np.bincount(self.line_sku, minlength=len(self.skus))
        orders = self._orders()
        lines, parts = self._lines_and_parts()
        racks, visits = self._racks_and_visits(sku_line_counts, batch_count)
        longest = max(len(orders), len(racks), batch_count, len(lines), len(self.bin_sku)) + 1
        neighbours = np.zeros((3, longest), np.int64)
        neighbours[RACK_BINS, : len(self.bin_rack)] = np.argsort(self.bin_rack, kind="stable")
        neighbours[SKU_LINES, : len(self.line_sku)] = np.argsort(self.line_sku, kind="stable")
        neighbours[SKU_FIRST_LINE, : len(self.skus) + 1] = _starts(sku_line_counts)
        tables = Tables(
            run=table(rows.RUN, 1, capacity=self.capacity, balance_weight=self.balance_weight, best_cost=np.inf),
            orders=orders,
            lines=lines,
            parts=parts,
            bins=table(rows.BIN, len(self.bin_sku), rack=self.bin_rack, sku=self.bin_sku, left=self.bin_units),
            racks=racks,
            visits=visits,
            batches=table(rows.BATCH, batch_count),
            members=np.zeros((batch_count, self.capacity + 1), np.int64),
            stations=table(rows.STATION, len(self.floor.stations), load=self._side.committed or 0),
            trips=self.trips,
            waits=self._waits(batch_count),
            nearest_bins=np.array([np.lexsort((far[self.bin_rack], self.bin_sku)) for far in self.trips.T], np.int64),
            neighbours=neighbours,
            lists=np.zeros((5, longest), np.int64),
        )
        front = -(-self._side.urgent // self.capacity)
        fixed = len(self.floor.stations) if len(self._side.slack) else front
        tables.run[["urgent", "front", "fixed"]] = self._side.urgent, front, fixed
        tables.batches["station"][:fixed] = range(fixed)
        tables.batches["kept_station"] = tables.batches["station"]
        reseed(tables, seed)
        return tables

    @property
    def near_trip(self) -> float:
        return max(float(np.quantile(self.trips, 0.25, axis=0).mean()), 1e-3) if self.trips.size else 1.0

    def _waits(self, batch_count: int) -> Rows:
        if not len(self._side.slack):
            return np.zeros((len(self.floor.orders), 1))
        turns = np.arange(batch_count)
        last_turn = np.maximum(self._side.slack, 0.0)[:, None] / self.capacity
        # One that is already overdue pays more for each further batch, so that the most overdue go first.
        weight = 1 + np.maximum(-np.array(self._side.slack), 0.0)[:, None] / self.capacity
        return np.asarray(self.near_trip * (_WAITING * turns + _OVERDUE * weight * np.maximum(turns - last_turn, 0.0)))

    def _orders(self) -> Rows:
        count = len(self.floor.orders)
        lines = _starts(np.bincount(self.line_order, minlength=count))
        units = np.bincount(self.line_order, self.line_qty, count)
        return table(rows.ORDER, count, first=lines[:-1], end=lines[1:], batch=NOWHERE, units=units)

    def _lines_and_parts(self) -> tuple[Rows, Rows]:
        """A line has room for a part from each bin of its SKU, or for each of its units if those are fewer."""
        bins = _starts(np.bincount(self.bin_sku, minlength=len(self.skus)))
        parts = _starts(np.minimum(self.line_qty, np.diff(bins)[self.line_sku]))
        spans = {"first_bin": bins[self.line_sku], "end_bin": bins[self.line_sku + 1], "first": parts[:-1]}
        lines = table(rows.LINE, len(parts) - 1, order=self.line_order, sku=self.line_sku, qty=self.line_qty, **spans)
        return lines, table(rows.PART, parts[-1])

    def _racks_and_visits(self, sku_line_counts: Rows, batch_count: int) -> tuple[Rows, Rows]:
        """A rack has room for a visit to each batch, or for each line that it could serve if those are fewer."""
        count = len(self.floor.racks)
        bins = _starts(np.bincount(self.bin_rack, minlength=count))
        visits = _starts(np.minimum(np.bincount(self.bin_rack, sku_line_counts[self.bin_sku], count), batch_count))
        racks = table(rows.RACK, count, first=visits[:-1], first_bin=bins[:-1], end_bin=bins[1:])
        return racks, table(rows.VISIT, visits[-1])

    def best_cost(self, tables: Tables) -> float:
        return float(tables.run["best_cost"][0]) * self.cost_unit

    def best_batches(self, tables: Tables) -> list[PlannedBatch]:
        """The cheapest plan that the tables have held, in turn if it has one, else by each batch's first order."""
        floor, lines = self.floor, tables.lines[["first", "best_parts"]].tolist()
        parts = tables.parts[["best_bin", "best_qty"]].tolist()
        batches: dict[int, tuple[PlannedBatch, Counter[int]]] = {}
        orders = tables.orders[["first", "end", "best_batch", "best_station"]].tolist()
        for order, (first, end, number, station) in zip(floor.orders, orders, strict=True):
            batch, taken = batches.setdefault(number, (PlannedBatch(floor.stations[station].id, [], []), Counter()))
            batch.orders.append(order.id)
            for start, count in lines[first:end]:
                taken.update(dict(parts[start : start + count]))
        for batch, taken in batches.values():
            batch.picks = self.picks(taken)
        return [batches[number][0] for number in (sorted(batches) if len(self._side.slack) else batches)]

    def picks(self, units_by_bin: dict[int, int]) -> list[PlannedPick]:
        """The picks that take these units from these bins, rack by rack."""
        return [
            PlannedPick(self.floor.racks[self.bin_rack[index]].id, self.skus[self.bin_sku[index]], units_by_bin[index])
            for index in sorted(units_by_bin, key=lambda index: (self.bin_rack[index], index))
        ]
