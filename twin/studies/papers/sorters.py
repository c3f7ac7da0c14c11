"""The result tables of the two sorter papers, and our values for the same zones."""

from dataclasses import dataclass
from itertools import groupby

from twin.config.figures import Duration
from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.config.kinds.sorter import SorterConfig
from twin.zones import kinds

GATED_PAPER = "An Asymmetric Polling-Based Optimization Model in a Dynamic Order Picking System"
PRIORITY_PAPER = "A Polling-Based Dynamic Order-Picking System considering Priority Orders"

HALF_SLOT = 0.5
"""The papers count whole time slots, which makes every wait this much shorter."""

_LAST_DIGIT = 1e-4
_INEXACT_WAIT = "The paper's equation (11) for the wait is not exact; ours is."
_ROUNDED_QUEUE = "The paper's queues for 5 stations fit a pick time of 0.371, which it prints as 0.37."
_MISPRINT = "A misprint, it seems: the same formula gives the other rows."

_Printed = tuple[float | None, float | None]

# The zone's number of stations and its pick time, a station's arrival rate, then N.V. and T.V. of MQL, and of MWT.
# Every switch takes 10.
_TABLE_1 = (
    (3, 0.6, 0.01, 0.3132, 0.3180, 15.2819, 16.7355),
    (3, 0.6, 0.02, 0.6263, 0.6320, 15.3760, 15.8800),
    (3, 0.6, 0.04, 1.2526, 1.1940, 15.5643, 16.1084),
    (4, 0.6, 0.01, 0.4338, 0.4400, 21.3802, 21.4732),
    (4, 0.6, 0.02, 0.8677, 0.8500, 21.5107, 22.7066),
    (4, 0.6, 0.04, 1.7354, 1.7940, 21.7717, 22.0332),
    (4, 0.6, 0.06, 2.6030, 2.5820, 22.0327, 22.6792),
    (5, 0.37, 0.01, 0.5422, 0.5720, 26.7805, 27.1823),
    (5, 0.37, 0.02, 1.0845, 1.0880, 26.8814, 26.6361),
    (5, 0.37, 0.04, 2.1690, 2.0760, 27.0830, 27.2311),
    (5, 0.37, 0.06, 3.2535, 3.2200, 27.2847, 27.1912),
    (5, 0.37, 0.08, 4.3380, 4.3400, 27.4864, 27.7259),
)

# Ordinary and priority units, which the paper's Table 1 has swapped; then TV and AV of MCP, MQLPO, MQLOO, MWTPO, MWTOO.
_TABLE_2: tuple[tuple[int, int, *tuple[_Printed, ...]], ...] = (
    (13, 3, (14.9266, 14.9308), (0.0075, 0.0074), (0.4001, 0.3998), (0.4270, 0.4577), (10.4502, 10.3342)),
    (17, 4, (14.2163, 14.2161), (0.0095, 0.0094), (0.5371, 0.5371), (0.3856, 0.4184), (11.2662, 11.1207)),
    (8, 7, (16.2764, 16.2814), (0.0189, 0.0187), (0.2470, 0.2466), (0.4697, 0.4836), (9.8624, 9.8017)),
    (16, 5, (17.3765, 14.3752), (0.0120, 0.0119), (0.5013, 0.5010), (0.3963, 0.4289), (11.0366, 10.9112)),
    (10, 8, (15.6886, 15.6882), (0.0208, 0.0206), (0.3078, 0.3075), (0.4544, 0.4718), (10.0731, 9.9691)),
    (9, 1, (15.9312, 15.9315), (0.0027, 0.0026), (0.2763, 0.2763), (0.4621, 0.4766), (9.9272, 9.8501)),
    (1, 2, (19.3693, 19.3682), (0.0065, 0.0064), (0.0328, 0.0329), (0.4995, 0.5009), (9.5072, 9.5070)),
    (3, 6, (18.2971, 18.2929), (0.0183, 0.0181), (0.0961, 0.0961), (0.4955, 0.4957), (9.6552, 9.5733)),
    (4, 9, (17.8559, 17.8533), (0.0267, 0.0261), (0.1271, 0.1272), (0.4924, 0.4978), (9.6266, 9.6154)),
    (21, 0, (13.7226, 13.7259), (0.0, 0.0), (0.6987, 0.6981), (None, None), (12.4929, 12.2891)),
    (0, 18, (20.3629, 20.3635), (0.0600, 0.0583), (0.0, 0.0), (0.5054, 0.5052), (None, None)),
    (0, 1, (20.0011, 20.0011), (0.0033, 0.0033), (0.0, 0.0), (0.5000, 0.4989), (None, None)),
    (1, 0, (19.3651, 19.3662), (0.0, 0.0), (0.0328, 0.0328), (None, None), (9.5050, 9.4913)),
    (24, 0, (13.4848, 13.4806), (0.0, 0.0), (0.8491, 0.8498), (None, None), (13.8569, 13.5216)),
    (0, 24, (20.6543, 20.6532), (0.0800, 0.0767), (0.0, 0.0), (0.5130, 0.5130), (None, None)),
)
_TABLE_2_FIGURES = ("cycle", "priority_queue", "ordinary_queue", "priority_wait", "ordinary_wait")
_TABLE_2_STATIONS = 10


@dataclass(frozen=True, slots=True)
class PaperValue:
    """A paper's value from its formula, the one it `observed`, and ours. None where no such order arrives."""

    formula: float | None
    observed: float | None
    ours: float | None
    reason: str | None = None
    """Why ours differs from the formula's, where it does."""


@dataclass(frozen=True, slots=True)
class PaperRow:
    """One row of a paper's table."""

    name: str
    figures: dict[str, PaperValue]


def _compared(formula: float | None, observed: float | None, ours: float | None, reason: str) -> PaperValue:
    return PaperValue(formula, observed, ours, reason if abs((ours or 0) - (formula or 0)) > _LAST_DIGIT else None)


def gated_table() -> list[PaperRow]:
    """Table 1 of `GATED_PAPER`. A queue is the one that a visit finds."""
    rows = []
    for (_, pick_time), zone in groupby(_TABLE_1, key=lambda row: row[:2]):
        stations = [row[2:] for row in zone]
        names = [f"{number} of {len(stations)}" for number in range(1, len(stations) + 1)]
        figures = {"arrival_rate": [station[0] for station in stations], "pick_time": pick_time, "switch_time": 10}
        state = kinds.solve(SorterConfig.model_validate({"stations": names, "discipline": "gated", **figures}))
        for name, (rate, *paper) in zip(names, stations, strict=True):
            wait = state.stations[name].wait_seconds
            assert wait is not None
            assert state.cycle_seconds is not None
            queue = _compared(paper[0], paper[1], rate * state.cycle_seconds, _ROUNDED_QUEUE)
            waited = _compared(paper[2], paper[3], wait - HALF_SLOT, _INEXACT_WAIT)
            rows.append(PaperRow(name, {"queue": queue, "wait": waited}))
    return rows


def priority_table() -> list[PaperRow]:
    """Table 2 of `PRIORITY_PAPER`."""
    rows = []
    for number, (ordinary_units, priority_units, *paper) in enumerate(_TABLE_2, 1):
        ours = _priority_figures(ordinary_units, priority_units)
        compared = [_compared(*printed, own, _MISPRINT) for printed, own in zip(paper, ours, strict=True)]
        rows.append(PaperRow(str(number), dict(zip(_TABLE_2_FIGURES, compared, strict=True))))
    return rows


def _priority_figures(ordinary_units: int, priority_units: int) -> tuple[float | None, ...]:
    rate = ordinary_units / 600
    priority_rate = priority_units / 600
    priority_pick = 0.033 * priority_units
    config = PrioritySorterConfig(
        stations=tuple(map(str, range(_TABLE_2_STATIONS))),
        priority_station="priority",
        arrival_rate=(rate,) * _TABLE_2_STATIONS,
        pick_time=(Duration(mean=0.033 * ordinary_units),) * _TABLE_2_STATIONS,
        switch_time=(Duration(mean=2),) * _TABLE_2_STATIONS,
        priority_arrival_rate=priority_rate,
        priority_pick_time=Duration(mean=priority_pick),
    )
    state = kinds.solve(config)
    cycle, wait = state.cycle_seconds, state.stations["0"].wait_seconds
    priority_wait = state.stations["priority"].wait_seconds
    assert cycle is not None
    assert wait is not None
    assert priority_wait is not None
    return (
        cycle,
        priority_rate * (1 - priority_rate * priority_pick) * cycle / _TABLE_2_STATIONS,
        rate * cycle * (1 + rate * wait),
        priority_wait - HALF_SLOT if priority_units else None,
        wait - HALF_SLOT if ordinary_units else None,
    )
