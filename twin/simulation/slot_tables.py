"""The input of the simulation of a rack floor with slot refill, and the tables that it works on.

A *basket* is an order's lines, and a line's *homes* are the racks that hold its SKU. Times are seconds from now.
"""

from typing import NamedTuple

import numpy as np

from twin.simulation.inputs import Records, record
from twin.simulation.precedence import Precedence
from twin.util.compiled import Floats, Ints

NONE = -1
ANY, EMPTIEST, FULLEST = range(3)
FILLS = {"any": ANY, "emptiest": EMPTIEST, "fullest": FULLEST}

# The first fields of each record are given, and the rest are the simulation's.
SLOT_ORDER = record(
    given_station=int, arrival=float, earliest=float,
    station=int, unpicked=int, unserved=int, jumpers=int, released=float, completed=float,
)  # fmt: skip
"""`earliest` is when its running pick ends. `unserved` counts its lines for which no rack has been sent, and `jumpers`
the later orders that wait just ahead of it."""
SLOT_STATION = record(
    x=float, y=float, pick_mean=float, pick_scv=float, ready=float, starved=bool,
    orders=int, robots=int, serving=int, first=int, last=int, stuck=int,
)  # fmt: skip
"""It can pick from `ready` on, and is `starved` if no rack is there now. `first` and `last` delimit the chain of its
unserved picks."""
SLOT_ROBOT = record(
    given_station=int, given_rack=int, given_due=float,
    phase=int, station=int, rack=int, picks=int, last=int, order=int, arrived=float, x=float, y=float,
)  # fmt: skip
"""It is at its station with `given_rack`, or else free at `given_due`. `picks` heads the chain of its rack's picks."""
SLOT_RACK = record(
    x=float, y=float, planned_for=int, turn=int,
    robot=int, mark=int, oldest=int, latest=int, run=int, lines=int, completes=int,
)  # fmt: skip
"""A plan may give it a `turn` at a station. The last five are its tally while a station's next rack is chosen."""
SLOT_PICK = record(line=int, order=int, next=int, start=float)
SLOT_RUN = record(picks=int, orders=int, idle=int, mark=int, visits=int, distance=float, wall=float, waiting=float)
"""The counters of one run. `wall` sums the orders at the station over all visits."""


class Baskets(NamedTuple):
    """Those of the given orders, and then those from which new orders are drawn."""

    first_line: Ints
    work: Floats
    """By line, in units of a station's mean pick time."""
    first_home: Ints
    homes: Ints


class SlotRules(NamedTuple):
    """How the floor is run."""

    slots: int
    fill: int
    completing: bool
    """Whether the next rack is the one that completes most orders, rather than one for the oldest order."""
    robots_per_station: int
    affinity: float
    """The probability that a rack on its way holds a new line, beyond what the homes say."""
    swap_seconds: float
    overflows: bool = False
    """Whether new orders that find no free slot go to stations that are not simulated."""
    doubt: float = 0.0
    """The probability that a better rack is passed over, for a reason that events do not show."""
    past_doubt: float = 0.0
    """The same for the racks that are already on their way."""


class Travel(NamedTuple):
    """A rack takes `per_haul` for each unit of its distance, each way. Fetching it adds the other two."""

    fixed: float
    per_haul: float
    per_empty: float
    """For each unit of the distance from the robot's last rack."""
    scv: float


class SlotFloor(NamedTuple):
    """All that the simulation takes. The kernels call it `f`."""

    baskets: Baskets
    precedence: Precedence
    rules: SlotRules
    travel: Travel
    given: int
    """The number of given orders: first those that have a station, by `arrival`, then the waiting ones, in turn."""
    order_rate: float
    rate_noise: float
    orders: Records
    """The given orders, then room for new ones."""
    stations: Records
    robots: Records
    racks: Records
    picks: Records
    run: Records
    due: Floats
    """The time of each robot's next event."""
    candidates: Ints


def slot_floor(
    baskets: Baskets,
    precedence: Precedence,
    rules: SlotRules,
    travel: Travel,
    tables: tuple[Records, Records, Records, Records],
    demand: tuple[float, float, int] = (0.0, 0.0, 0),
) -> SlotFloor:
    """`tables` are the orders, stations, robots and racks. `demand` is the order rate, its relative standard error,
    and the most new orders in a run. Tables that a run writes to are copied."""
    given, stations, robots, racks = tables
    rate, noise, most = demand
    orders = np.zeros(len(given) + most + 1, SLOT_ORDER)
    orders[: len(given)] = given
    sizes = np.diff(baskets.first_line[len(given) :])
    # New orders go through the baskets in turn, from a random one on.
    new_lines = (most // len(sizes) + 1) * sizes.sum() if len(sizes) else 0
    picks = np.empty(baskets.first_line[len(given)] + new_lines, SLOT_PICK)
    scratch = picks, np.zeros(1, SLOT_RUN), np.zeros(len(robots)), np.zeros(len(racks), np.int64)
    records = orders, stations.copy(), robots.copy(), racks.copy()
    return SlotFloor(baskets, precedence, rules, travel, len(given), rate, noise, *records, *scratch)
