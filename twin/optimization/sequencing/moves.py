"""Ruin and recreate under simulated annealing, for the sequences of stations that refill slot by slot."""

import numpy as np

from twin.optimization.allocation.tables import NOWHERE, allowance, below, uniform
from twin.optimization.sequencing.tables import (
    OFFERED,
    Timelines,
    close_cell,
    finish_price,
    line_price,
    open_cell,
    put_line,
    settle,
    slot_price,
    take_out,
)
from twin.util.compiled import compiled, kernel

_BITS = 62
"""So many of an order's lines count in choosing its place."""
_MOST_ENDS = 16
_FRESH_PLACES = 2
_SKIP_SHARE = 0.03
_RACK_NOISE = 0.6
_MOST_LINES_RUINED = 7.0
_NEARBY_CELLS = 8
_OFFER_SHARE, _SECOND_VISIT_SHARE = 0.5, 0.4
_MOST_DRAWN = 4.0


@compiled
def advance(t: Timelines, moves: int, hot: float, cold: float) -> None:
    """Take up the plan in the `kept` fields, add the orders that it lacks, and try so many moves."""
    run = t.run[0]
    for cell in range(len(t.cells)):
        if t.cells[cell].held:
            open_cell(t, cell, t.cells[cell].rack)
    for order in range(len(t.orders) - 1, -1, -1):
        if t.orders[order].kept_station == NOWHERE:
            t.removed[run.removed] = order
            run.removed += 1
        t.touched[order] = order
    run.touched = len(t.orders)
    ceiling, offered = np.inf, NOWHERE
    for move in range(-2, moves):
        if move >= 0:
            ceiling = run.energy + allowance(t, hot * (cold / hot) ** (move / moves))
            offered = _ruin(t)
        while move > -2 and run.removed and run.energy <= ceiling:
            index = below(t, run.removed) if move >= 0 else run.removed - 1
            order = t.removed[index]
            run.removed -= 1
            t.removed[index] = t.removed[run.removed]
            _insert(t, order)
        if offered != NOWHERE:
            t.cells[offered].held = 0
            if not t.cells[offered].lines:
                close_cell(t, offered)
        if move == -2 or run.energy > ceiling:
            _restore(t)
        if move > -2:
            _keep(t)


@kernel
def _restore(t: Timelines) -> None:
    """Put the touched orders back as they were kept."""
    for index in range(t.run[0].touched):
        if t.orders[t.touched[index]].station != NOWHERE:
            take_out(t, t.touched[index])
    for index in range(t.run[0].touched):
        order = t.orders[t.touched[index]]
        if order.kept_station != NOWHERE:
            for line in range(order.first, order.end):
                put_line(t, line, t.lines[line].kept_cell, t.lines[line].kept_bin)
            settle(t, t.touched[index], order.kept_station)


@kernel
def _keep(t: Timelines) -> None:
    run = t.run[0]
    for index in range(run.touched):
        order = t.orders[t.touched[index]]
        order.kept_station = order.station
        for line in range(order.first, order.end):
            t.lines[line].kept_cell, t.lines[line].kept_bin = t.lines[line].cell, t.lines[line].bin
        order.touched = 0
    run.touched = run.removed = 0


@kernel
def _choose(t: Timelines, order: int) -> None:
    """Add an order to those that a ruin takes out."""
    run = t.run[0]
    if not t.orders[order].touched:
        t.orders[order].touched = 1
        t.touched[run.touched] = t.removed[run.touched] = order
        run.touched += 1
        run.removed += 1


@kernel
def _ruin(t: Timelines) -> int:
    """Take out the orders of a small visit or two, and some that another rack could serve. Returns that rack's cell."""
    run = t.run[0]
    line = t.lines[below(t, len(t.lines))]
    other = t.lines[below(t, len(t.lines))]
    if other.cell != NOWHERE and line.cell != NOWHERE and t.cells[other.cell].lines < t.cells[line.cell].lines:
        line = other
    _choose(t, line.order)
    one = two = line.cell
    station = t.orders[line.order].station
    near = station * run.width + below(t, run.width) if one == NOWHERE else one
    near += below(t, 2 * _NEARBY_CELLS + 1) - _NEARBY_CELLS
    near = min(max(near, station * run.width), (station + 1) * run.width - 1)
    if uniform(t) < _SECOND_VISIT_SHARE:
        two = near
        while two > station * run.width and not t.cells[two].lines:
            two -= 1
    if one != NOWHERE and t.cells[one].lines > 1 + uniform(t) * _MOST_LINES_RUINED:
        one = NOWHERE
    if two != NOWHERE and t.cells[two].lines > uniform(t) * _MOST_LINES_RUINED:
        two = one
    if one != NOWHERE or two != NOWHERE:
        for index in range(len(t.lines)):
            cell = t.lines[index].cell
            if cell != NOWHERE and (cell == one or cell == two):  # noqa: SIM109 (compiles to faster code)
                _choose(t, t.lines[index].order)
    is_offer = uniform(t) < _OFFER_SHARE
    rack = t.bins[_near_bin(t, line.first_bin, line.end_bin, 0, station, 3.0)].rack if is_offer else t.cells[near].rack
    if rack != NOWHERE:
        row = t.racks[rack]
        for _ in range(int(uniform(t) * _MOST_DRAWN)):
            if row.end_line > row.first_line:
                _choose(t, t.lines[t.rack_lines[row.first_line + below(t, row.end_line - row.first_line)]].order)
    for index in range(run.touched):
        take_out(t, t.touched[index])
    offered = _empty_cell(t, near) if is_offer else NOWHERE
    if offered != NOWHERE:
        open_cell(t, offered, rack)
        t.cells[offered].held = OFFERED
    return offered


@kernel
def _near_bin(t: Timelines, first: int, end: int, qty: int, station: int, noise: float) -> int:
    """A near one with enough stock, or else the fullest."""
    best, least = first, np.inf
    for source in range(first, end):
        trip = t.trips[t.bins[source].rack, station] * (1 + noise * uniform(t))
        if t.bins[source].left < qty:
            trip = 1e15 - t.bins[source].left
        if trip < least:
            best, least = source, trip
    return best


@kernel
def _empty_cell(t: Timelines, near: int) -> int:
    """The nearest at the same station, or NOWHERE."""
    origin = t.cells[near].station * t.run[0].width
    for step in range(t.run[0].width):
        if near - step >= origin and t.cells[near - step].rack == NOWHERE:
            return near - step
        if near + step < origin + t.run[0].width and t.cells[near + step].rack == NOWHERE:
            return near + step
    return NOWHERE


@kernel
def _mark_offers(t: Timelines, order: int) -> int:
    """List as candidates the cells whose racks hold a line of the order."""
    run, row = t.run[0], t.orders[order]
    run.mark += 1
    count = 0
    for bit in range(min(row.end - row.first, _BITS)):
        line = t.lines[row.first + bit]
        for source in range(line.first_bin, line.end_bin):
            cell = t.racks[t.bins[source].rack].cell if t.bins[source].left >= line.qty else NOWHERE
            while cell != NOWHERE:
                at = t.cells[cell]
                if row.pinned == NOWHERE or row.pinned == at.station:
                    if at.mark != run.mark:
                        at.mark, at.offers = run.mark, 0
                        t.candidates[count] = cell
                        count += 1
                    at.offers |= 1 << bit
                cell = at.next
    return count


@kernel
def _cheapest_span(t: Timelines, order: int) -> tuple[int, int]:
    """The first and the last cell for an order. Each last cell is tried with every first, by walking back from it."""
    run, row = t.run[0], t.orders[order]
    count, lines = _mark_offers(t, order), min(row.end - row.first, _BITS)
    least, best_start, best_finish = np.inf, 0, 0
    ends = min(count, _MOST_ENDS)
    for attempt in range(ends + _FRESH_PLACES):
        if attempt < ends:
            finish = t.candidates[attempt if count == ends else below(t, count)]
            if uniform(t) < _SKIP_SHARE:
                continue
        else:
            station = below(t, t.trips.shape[1]) if row.pinned == NOWHERE else row.pinned
            finish = station * run.width + below(t, int(min(max(row.deadline, 0.0) + 1, run.width)))
        station = t.cells[finish].station
        origin = station * run.width
        price = finish_price(t, order, finish) + lines * line_price(t, finish) + 1e-6 * uniform(t)
        if row.pinned != NOWHERE:
            for cell in range(origin, finish + 1):
                price += slot_price(t, t.cells[cell].slots)
        trips = 0.0
        for bit in range(lines):
            trips += t.alone[row.first + bit, station]
        served, start = 0, finish
        while start >= origin and price < least:
            at = t.cells[start]
            if row.pinned == NOWHERE:
                price += slot_price(t, at.slots)
            gained = at.offers & ~served if at.mark == run.mark else 0
            if gained:
                served |= gained
                for bit in range(lines):
                    trips -= t.alone[row.first + bit, station] * (gained >> bit & 1)
            if price + trips < least:
                least, best_start, best_finish = price + trips, start, finish
            if served == (1 << lines) - 1:
                break
            start -= 1
    return best_start, best_finish


@kernel
def _insert(t: Timelines, order: int) -> None:
    """Put an order where it adds least. A line that no visit of its span holds gets a new one."""
    row = t.orders[order]
    start, finish = _cheapest_span(t, order)
    station = t.cells[finish].station
    for index in range(row.first, row.end):
        line = t.lines[index]
        chosen = chosen_bin = NOWHERE
        for source in range(line.first_bin, line.end_bin):
            cell = t.racks[t.bins[source].rack].cell if t.bins[source].left >= line.qty else NOWHERE
            while cell != NOWHERE:
                if start <= cell <= finish and (chosen == NOWHERE or t.cells[cell].lines > t.cells[chosen].lines):
                    chosen, chosen_bin = cell, source
                cell = t.cells[cell].next
        if chosen == NOWHERE:
            chosen = _empty_cell(t, start + below(t, finish - start + 1))
            chosen_bin = _near_bin(t, line.first_bin, line.end_bin, line.qty, station, _RACK_NOISE)
            if chosen != NOWHERE:
                start, finish = min(start, chosen), max(finish, chosen)
        put_line(t, index, chosen, chosen_bin)
    settle(t, order, station)
