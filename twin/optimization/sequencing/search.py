"""Translates a sequencing problem to the search's tables, runs the search, and reads the sequences back."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import chain

import numpy as np

from twin.optimization.allocation.plan import PlannedPick
from twin.optimization.allocation.tables import NOWHERE, reseed
from twin.optimization.sequencing import tables as rows
from twin.optimization.sequencing.moves import advance
from twin.optimization.sequencing.problem import SequencedOrder, SequencingPlan, SequencingProblem
from twin.optimization.sequencing.tables import SUNK, Timelines
from twin.util.tables import table

_VISITS_PER_CELL = 0.45
_BLOCK_CELLS = 10
_SPARE_TIME, _SPARE_CELLS = 0.05, 4
_MOST_BINS = 16
"""Of one SKU, for each station: the nearest."""

# These are in round trips of a near rack.
_HOT, _COLD = 0.3, 0.05
_SLOT_PRICE = 4.0
"""Of one slot too many while a station's slots turn over once, over the visits in that time."""
_LINE_PRICE = 6.0
"""Of a line in a block that has twice its budget."""
_LATE_PRICE, _WAIT_PRICE = 4.0, 0.01
"""Of ending later by the time in which a station's slots turn over: past the deadline, and at any time."""
_LOST_PRICE = 5.0
_URGENT_WEIGHT, _DUE_WEIGHT = 5.0, 2.0
"""Of an order's prices for time. Missing a due time is worse than being overtaken too often."""


def sequence(problem: SequencingProblem, moves: int, seed: int = 0) -> SequencingPlan:
    """The sequences that the search ends with after so many moves."""
    indexed = _IndexedProblem(problem)
    if indexed.lines:
        reseed(indexed.tables, seed)
        advance(indexed.tables, moves, _HOT * indexed.trip, _COLD * indexed.trip)
    return indexed.sequences()


class _IndexedProblem:
    """A problem whose lines, bins and racks are numbered. A line that no rack holds is left out."""

    def __init__(self, problem: SequencingProblem) -> None:
        self._problem = problem
        self._racks: dict[str, int] = {}
        self._bins: list[tuple[int, int]] = []
        self._sku_bins: dict[str, dict[str, int]] = {}
        self.lines = [
            (index, sku, qty)
            for index, order in enumerate(problem.orders)
            for sku, qty in order.demand.items()
            if self._bins_of(sku)
        ]
        self._first_line = np.searchsorted([order for order, _, _ in self.lines], range(len(problem.orders) + 1))
        if self.lines:
            self.tables = self._tables()
            if problem.earlier:
                self._start_from(problem.earlier)

    def _bins_of(self, sku: str) -> dict[str, int]:
        if sku not in self._sku_bins:
            problem = self._problem
            racks = [rack for rack, units in problem.stock.get(sku, {}).items() if units > 0]
            if len(racks) > _MOST_BINS * len(problem.stations):
                near = (problem.nearest(racks, at)[:_MOST_BINS] for at in range(len(problem.stations)))
                racks = list(dict.fromkeys(chain(*near)))
            self._sku_bins[sku] = {rack: len(self._bins) + place for place, rack in enumerate(racks)}
            self._bins += [(self._racks.setdefault(it, len(self._racks)), problem.stock[sku][it]) for it in racks]
        return self._sku_bins[sku]

    def _tables(self) -> Timelines:
        problem, stations = self._problem, len(self._problem.stations)
        places = np.array([problem.positions[rack] for rack in self._racks], np.float64)
        trips = 2 * np.abs(places[:, None] - np.array(problem.stations, np.float64)).sum(axis=2)
        bin_rack, bin_left = np.array(self._bins, np.int64).T
        spans = {sku: (min(bins.values()), max(bins.values()) + 1) for sku, bins in self._sku_bins.items() if bins}
        order, qty, first, end = np.array([(at, qty, *spans[sku]) for at, sku, qty in self.lines], np.int64).T
        starts = np.unique(first)
        alone = np.minimum.reduceat(trips[bin_rack], starts)[np.searchsorted(starts, first)]
        self.trip = max(float(alone.mean()), 1e-3)
        offer_line = np.repeat(np.arange(len(first)), end - first)
        offer_rack = bin_rack[np.arange(len(offer_line)) + np.repeat(end - (end - first).cumsum(), end - first)]
        rack_lines = np.concatenate(([0], np.bincount(offer_rack, minlength=len(trips)).cumsum()))

        pinned = np.array([NOWHERE if it.station is None else it.station for it in problem.orders])
        sizes = np.diff(self._first_line)
        per_order = float((sizes[pinned == NOWHERE] if sizes[pinned == NOWHERE].any() else sizes).mean())
        self._per_cell = per_cell = _VISITS_PER_CELL * max(problem.lines_per_visit, 1.0)
        most_lines = max(len(self.lines) / stations, np.bincount(pinned + 1, sizes)[1:].max(initial=0), sizes.max())
        width = math.ceil((1 + _SPARE_TIME) * most_lines / per_cell) + _SPARE_CELLS
        blocks = math.ceil(width / _BLOCK_CELLS)
        station, place = np.divmod(np.arange(stations * width), width)
        block = station * blocks + place * blocks // width
        turnover = problem.slots * per_order / per_cell  # The cells in which a station's slots turn over.
        orders = problem.orders
        slack = np.array([0.0 if it.urgent else it.slack for it in orders])
        weight = np.array([_URGENT_WEIGHT if it.urgent else _DUE_WEIGHT if it.bound_by_due else 1.0 for it in orders])
        weight *= 1 + np.maximum(-slack, 0) / problem.slots
        prices = {
            "slot_price": _SLOT_PRICE * _VISITS_PER_CELL / problem.slots,
            "line_price": _LINE_PRICE,
            "late_price": _LATE_PRICE / turnover,
            "wait_price": _WAIT_PRICE / turnover,
            "lost_price": _LOST_PRICE,
        }
        return Timelines(
            table(rows.RUN, 1, width=width, slots=problem.slots, **{it: self.trip * prices[it] for it in prices}),
            table(
                rows.ORDER,
                len(sizes),
                first=self._first_line[:-1],
                end=self._first_line[1:],
                pinned=pinned,
                station=NOWHERE,
                kept_station=NOWHERE,
                deadline=slack / stations * per_order / per_cell,
                weight=weight,
            ),
            table(rows.LINE, len(order), order=order, qty=qty, first_bin=first, end_bin=end, cell=NOWHERE),
            table(rows.BIN, len(bin_rack), rack=bin_rack, left=bin_left),
            table(rows.RACK, len(trips), cell=NOWHERE, first_line=rack_lines[:-1], end_line=rack_lines[1:]),
            table(rows.CELL, len(block), station=station, block=block, rack=NOWHERE),
            table(rows.BLOCK, stations * blocks, budget=np.bincount(block) * most_lines * (1 + _SPARE_TIME) / width),
            trips,
            alone,
            offer_line[np.argsort(offer_rack, kind="stable")],
            np.zeros(len(sizes), np.int64),
            np.zeros(len(sizes), np.int64),
            np.zeros(len(block), np.int64),
        )

    def _start_from(self, earlier: SequencingPlan) -> None:
        """Fill the `kept` fields with the orders that the earlier plan's racks still cover."""
        t, width = self.tables, int(self.tables.run["width"][0])
        for station, names in enumerate(earlier.racks):
            racks = [rack for rack in names if rack in self._racks]
            sunk = min(sum(rack in self._racks for rack in names[: self._problem.on_their_way]), width // 2)
            for visit in range(sunk):
                t.cells["rack"][station * width + visit] = self._racks[racks[visit]]
                t.cells["held"][station * width + visit] = SUNK
            covered = self._covered(station, racks, earlier.orders)
            lines_at = Counter(visit for found in covered.values() for visit, _ in found)
            cells = self._spread([lines_at[visit] for visit in range(len(racks))], sunk, width)
            for order, found in covered.items():
                if all(cells[visit] < width for visit, _ in found):
                    t.orders["kept_station"][order] = station
                    for line, (visit, source) in zip(self._lines_of(order), found, strict=True):
                        t.lines["kept_cell"][line], t.lines["kept_bin"][line] = station * width + cells[visit], source

    def _covered(
        self, station: int, racks: list[str], planned: list[SequencedOrder]
    ) -> dict[int, list[tuple[int, int]]]:
        """The station's orders that these racks cover, each with a visit and a bin for every line."""
        visits: defaultdict[str, list[int]] = defaultdict(list)
        for visit, rack in enumerate(racks):
            visits[rack].append(visit)
        orders = self._problem.orders
        waiting = {order.id: index for index, order in enumerate(orders) if order.station is None}
        sources: dict[int, dict[str, str] | None] = {at: None for at, it in enumerate(orders) if it.station == station}
        for order in planned:
            if order.station == station and order.id in waiting:
                sources[waiting[order.id]] = {pick.sku: str(pick.rack) for pick in order.picks}
        since, covered = 0, {}
        for index, by_sku in sources.items():
            lines = self._lines_of(index)
            found = [first for line in lines if (first := self._first_visit(line, by_sku, visits, since))]
            if lines and len(found) == len(lines):
                covered[index] = found
                since = since if by_sku is None else min(found)[0]
        return covered

    def _lines_of(self, order: int) -> range:
        return range(self._first_line[order], self._first_line[order + 1])

    def _first_visit(
        self, line: int, sources: dict[str, str] | None, visits: dict[str, list[int]], since: int
    ) -> tuple[int, int] | None:
        """The first visit from `since` on that holds a line, and its bin: of its planned rack, if it has one."""
        _, sku, qty = self.lines[line]
        bins = self._sku_bins[sku]
        found = (
            (visits[rack][place], bins[rack])
            for rack in (bins if sources is None else [sources.get(sku, "")])
            if rack in visits and rack in bins and self._bins[bins[rack]][1] >= qty
            if (place := bisect_left(visits[rack], since)) < len(visits[rack])
        )
        return min(found, default=None)

    def _spread(self, lines_at: list[int], sunk: int, width: int) -> list[int]:
        """A cell for each visit, by the lines that come before it. The `sunk` ones take the first."""
        cells, last, lines = [], -1, 0
        for visit, count in enumerate(lines_at):
            if visit < sunk:
                last += 1
            elif count:
                last = max(last + 1, min(int((lines + count / 2) / self._per_cell), width - 1))
            cells.append(last)
            lines += count
        return cells

    def sequences(self) -> SequencingPlan:
        problem, names = self._problem, list(self._racks)
        racks: list[list[str]] = [[] for _ in problem.stations]
        spans = [(0, 0)] * len(problem.orders)
        stations = [0] * len(problem.orders)
        sources: list[str | None] = []
        if self.lines:
            t, width = self.tables, int(self.tables.run["width"][0])
            for station, rack in t.cells[["station", "rack"]][t.cells["rack"] != NOWHERE].tolist():
                if racks[station][-1:] != [names[rack]]:  # It need not leave in between.
                    racks[station].append(names[rack])
            spans = [(start % width, finish % width) for start, finish in t.orders[["start", "finish"]].tolist()]
            stations = t.orders["station"].tolist()
            bins = t.lines[["cell", "bin"]].tolist()
            sources = [None if cell == NOWHERE else names[self._bins[source][0]] for cell, source in bins]
        picks = self._picks(sources, stations, racks)
        waiting = [index for index, order in enumerate(problem.orders) if order.station is None]
        waiting.sort(key=lambda index: (-1, 0) if problem.orders[index].urgent else spans[index])
        return SequencingPlan([SequencedOrder(problem.orders[it].id, stations[it], picks[it]) for it in waiting], racks)

    def _picks(self, sources: list[str | None], stations: list[int], racks: list[list[str]]) -> list[list[PlannedPick]]:
        """Deal out the stock, since the search neither splits a line nor always finds it a cell.

        What a line's own rack lacks comes from the station's other racks, or else from new ones at the end of `racks`.
        """
        problem = self._problem
        left = {sku: dict(problem.stock[sku]) for sku, bins in self._sku_bins.items() if bins}
        missing = [qty for _, _, qty in self.lines]
        picks: list[list[PlannedPick]] = [[] for _ in problem.orders]

        def take(line: int, rack: str) -> None:
            order, sku, _ = self.lines[line]
            if units := min(missing[line], left[sku][rack]):
                left[sku][rack] -= units
                missing[line] -= units
                picks[order].append(PlannedPick(rack, sku, units))
                if rack not in racks[stations[order]]:
                    racks[stations[order]].append(rack)

        for line, source in enumerate(sources):
            if source is not None:
                take(line, source)
        for line, (order, sku, _) in enumerate(self.lines):
            if missing[line]:
                nearest = problem.nearest(left[sku], stations[order])
                for rack in sorted(nearest, key=racks[stations[order]].__contains__, reverse=True):
                    take(line, rack)
        return picks
