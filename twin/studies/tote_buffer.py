"""A workstation's line capacity against the buffer that its totes need.

A longer line keeps the picker busier, but more totes wait for their order's turn. One that finds the buffer full stays
on the conveyor, and can block it.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from twin.config.kinds.workstation import WorkstationConfig
from twin.queueing import full_line
from twin.studies.result import Study, StudyChart, StudyColumn, StudyTable, require_planned
from twin.studies.routes import spread
from twin.util.compiled import Floats
from twin.util.errors import InputError
from twin.util.wording import counted
from twin.zones.workstation.steady import NEEDED_KEYS, lines_of, solve

_PICKS, _FEWEST_PICKS = 400_000, 20_000
_MOST_TOTES_RELEASED = 20_000
_LONGEST_LINE = 1_000
_WELL_FED = 0.05
_COLUMNS = (
    StudyColumn("line_capacity", "Line capacity", "count"),
    StudyColumn("max_throughput", "Most orders", "rate"),
    StudyColumn("tote_wait_ratio", "Picker waits for totes", "share"),
    StudyColumn("flow_seconds", "Flow time", "seconds"),
    StudyColumn("enough_tote_rate", "Enough totes for each order", "rate"),
    StudyColumn("places", "Buffer places needed", "count"),
)
_OVERFLOW_COLUMNS = (
    StudyColumn("places", "Buffer places", "count"),
    StudyColumn("overflow_ratio", "Totes that find it full", "share"),
)


class _Line(NamedTuple):
    """The zone at one line capacity, with a full backlog; the fields are those of `_COLUMNS`."""

    capacity: int
    max_throughput: float
    tote_wait_ratio: float
    flow_seconds: float | None
    enough_tote_rate: float | None
    places: int


def tote_buffer(config: WorkstationConfig, overflow: float = 0.001, places: int | None = None) -> Study:
    """`overflow` is the share of the totes that may find the buffer full, and `places` the buffer that is built."""
    require_planned(config, *NEEDED_KEYS)
    longest = min(int(_MOST_TOTES_RELEASED / lines_of(config)[0].mean_size), _LONGEST_LINE)
    if config.line_capacity > longest:
        raise InputError(f"line_capacity: releases over {_MOST_TOTES_RELEASED:,} totes, which is too many to simulate")
    lines: dict[int, _Line] = {}

    def line(capacity: int) -> _Line:
        if capacity not in lines:
            lines[capacity] = _solved(config.model_copy(update={"line_capacity": capacity}), overflow)
        return lines[capacity]

    fed = _least(lambda capacity: line(capacity).tote_wait_ratio <= _WELL_FED, longest)
    too_long = None if places is None else _least(lambda capacity: line(capacity).places > places, longest)
    fitting = None if places is None else (too_long or longest + 1) - 1
    planned = line(config.line_capacity)
    last = min(max(config.line_capacity + 2, (fed or 0) + 2, 8), longest)
    rows = [line(capacity) for capacity in spread(1, last, 12, config.line_capacity, fed, fitting or None)]
    findings = [
        f"A line of {counted(planned.capacity, 'order')}, as planned, needs {counted(planned.places, 'buffer place')}"
        f" if at most 1 tote in {1 / overflow:,.0f} may find the buffer full. With a full backlog, pickers then wait"
        f" for totes {planned.tote_wait_ratio:.0%} of their time.",
        f"The shortest line at which they wait under {_WELL_FED:.0%} holds {counted(fed, 'order')}, and needs"
        f" {counted(line(fed).places, 'place')}."
        if fed
        else f"No line keeps that wait under {_WELL_FED:.0%}: totes must come faster.",
    ]
    if places is not None:
        findings.append(_what_fits(places, line(fitting) if fitting else None))
    shares = _overflow_shares(config)
    by_places = [(size, float(shares[size])) for size in range(0, len(shares), 1 + len(shares) // 25)]
    charts = StudyChart("Throughput with a full backlog", ("max_throughput",)), StudyChart("Tote buffer", ("places",))
    overflows = StudyChart(f"Overflow with a line of {planned.capacity}", ("overflow_ratio",), logarithmic=True)
    tables = {
        "capacities": StudyTable.of("With a full backlog", _COLUMNS, [*rows], config.line_capacity, *charts),
        "buffers": StudyTable.of("At the planned line capacity", _OVERFLOW_COLUMNS, [*by_places], places, overflows),
    }
    return Study(findings, tables, {"places": planned.places, "enough_capacity": fed, "fitting_capacity": fitting})


def _what_fits(places: int, line: _Line | None) -> str:
    if line is None:
        return f"A buffer of {counted(places, 'place')} is too small even for one order at a time."
    return (
        f"A buffer of {counted(places, 'place')} allows a line of {counted(line.capacity, 'order')}, with which the"
        f" zone can take {line.max_throughput * 3600:,.0f} orders an hour."
    )


def _least(suffices: Callable[[int], bool], longest: int) -> int | None:
    """The least line capacity that does, by doubling and then bisection; None if not even the longest does."""
    low, high = 1, 1
    while not suffices(high):
        if high == longest:
            return None
        low, high = high + 1, min(2 * high, longest)
    return low + bisect_left(range(low, high), True, key=suffices)


def _solved(config: WorkstationConfig, overflow: float) -> _Line:
    state = solve(config.model_copy(update={"order_rate": None}))
    places = int((_overflow_shares(config) > overflow).sum())
    figures = state.max_throughput or 0.0, state.tote_wait_ratio or 0.0, state.flow_seconds, state.enough_tote_rate
    return _Line(config.line_capacity, *figures, places)


def _overflow_shares(config: WorkstationConfig) -> Floats:
    """By the size of the buffer, at the station where they are highest."""
    lines = set(lines_of(config))
    shares = [full_line.places_needed(line, max(_PICKS // len(lines), _FEWEST_PICKS)) for line in lines]
    longest = max(map(len, shares))
    return np.asarray(np.max([np.pad(each, (0, longest - len(each))) for each in shares], axis=0))
