"""The state of a sequencing search, and its elementary edits.

Each station's future is a row of *cells*, each worth a few lines of picking time. A cell is empty, or has one visit of
a rack. Each line of an order is picked in one cell, from one *bin*: a rack's stock of its SKU. The order needs a slot
from its first cell to its last. `energy` is the racks' distance, plus prices for using more slots than a station has,
for more lines in a *block* of cells than there is time for, and for orders that end late.
"""

from typing import NamedTuple

from twin.optimization.allocation.tables import NOWHERE, Rows, row_type
from twin.util.compiled import Floats, Ints, kernel

ORDER = row_type("first end pinned station start finish kept_station touched", "deadline weight")
"""`pinned` is the station of one that has its slot already. Cells are counted through all stations."""
LINE = row_type("order qty first_bin end_bin cell bin kept_cell kept_bin")
BIN = row_type("rack left")
RACK = row_type("cell first_line end_line")
"""`cell` heads the chain of its visits."""
CELL = row_type("station block rack next lines slots held mark offers", "trip")
"""A `held` cell keeps its rack while it has no line. `offers` has a bit for each line of the order in hand."""
BLOCK = row_type("lines", "budget")
RUN = row_type(
    "random mark touched removed width slots",
    "energy slot_price line_price late_price wait_price lost_price",
)
"""`width` is the cells of one station."""
SUNK, OFFERED = 1, 2
"""Why a cell is held: its rack is on its way and costs nothing more, or a move is trying it."""
_SLOTS_NEARLY_FULL = 0.15
"""The share of the slots over which their price rises to `slot_price`."""


class Timelines(NamedTuple):
    """A floor and the current plan for it. The kernels call it `t`."""

    run: Rows
    orders: Rows
    lines: Rows
    bins: Rows
    racks: Rows
    cells: Rows
    blocks: Rows
    trips: Floats
    """The round trip by rack and station."""
    alone: Floats
    """By line and station, the shortest round trip of a rack that holds it."""
    rack_lines: Ints
    touched: Ints
    removed: Ints
    candidates: Ints


@kernel
def slot_price(t: Timelines, in_use: int) -> float:
    """Of one more slot in one cell."""
    run = t.run[0]
    return float(run.slot_price * max(1 + (in_use - run.slots) / (1 + _SLOTS_NEARLY_FULL * run.slots), 0.0))


@kernel
def line_price(t: Timelines, cell: int) -> float:
    """Of one more line in a cell's block."""
    block = t.blocks[t.cells[cell].block]
    return float(t.run[0].line_price * max(block.lines + 1 - block.budget, 0.0) / block.budget)


@kernel
def finish_price(t: Timelines, order: int, cell: int) -> float:
    run, row = t.run[0], t.orders[order]
    place = cell - t.cells[cell].station * run.width
    return float(row.weight * (run.wait_price * place + run.late_price * max(place - row.deadline, 0.0)))


@kernel
def open_cell(t: Timelines, cell: int, rack: int) -> None:
    row = t.cells[cell]
    row.rack, row.next, row.trip = rack, t.racks[rack].cell, t.trips[rack, row.station]
    t.racks[rack].cell = cell


@kernel
def close_cell(t: Timelines, cell: int) -> None:
    row = t.cells[cell]
    before = t.racks[row.rack].cell
    if before == cell:
        t.racks[row.rack].cell = row.next
    else:
        while t.cells[before].next != cell:
            before = t.cells[before].next
        t.cells[before].next = row.next
    row.rack = NOWHERE


@kernel
def put_line(t: Timelines, line: int, cell: int, source: int) -> None:
    """Pick a line in a cell, from a bin. A line with no cell pays `lost_price`."""
    row, run = t.lines[line], t.run[0]
    row.cell, row.bin = cell, source
    if cell == NOWHERE:
        run.energy += run.lost_price
        return
    at = t.cells[cell]
    if at.rack == NOWHERE:
        open_cell(t, cell, t.bins[source].rack)
    if not at.lines and at.held != SUNK:
        run.energy += at.trip
    run.energy += line_price(t, cell)
    at.lines += 1
    t.blocks[at.block].lines += 1
    t.bins[source].left -= row.qty


@kernel
def settle(t: Timelines, order: int, station: int) -> None:
    """Give an order, whose lines have been put, its slot."""
    row, run = t.orders[order], t.run[0]
    origin = station * run.width
    start, finish = origin + run.width, origin
    for line in range(row.first, row.end):
        if t.lines[line].cell != NOWHERE:
            start, finish = min(start, t.lines[line].cell), max(finish, t.lines[line].cell)
    row.station, row.start, row.finish = station, origin if row.pinned != NOWHERE else min(start, finish), finish
    price = finish_price(t, order, finish)
    for cell in range(row.start, finish + 1):
        price += slot_price(t, t.cells[cell].slots)
        t.cells[cell].slots += 1
    run.energy += price


@kernel
def take_out(t: Timelines, order: int) -> None:
    """Undo an order's `settle` and `put_line`."""
    row, run = t.orders[order], t.run[0]
    price = finish_price(t, order, row.finish)
    for cell in range(row.start, row.finish + 1):
        t.cells[cell].slots -= 1
        price += slot_price(t, t.cells[cell].slots)
    for index in range(row.first, row.end):
        line = t.lines[index]
        if line.cell == NOWHERE:
            price += run.lost_price
            continue
        at = t.cells[line.cell]
        at.lines -= 1
        t.blocks[at.block].lines -= 1
        t.bins[line.bin].left += line.qty
        price += line_price(t, line.cell)
        if not at.lines and at.held != SUNK:
            price += at.trip
            if not at.held:
                close_cell(t, line.cell)
        line.cell = NOWHERE
    run.energy -= price
    row.station = NOWHERE
