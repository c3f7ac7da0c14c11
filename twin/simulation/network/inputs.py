"""What the network simulation takes and gives. Times are instants, and orders are known by a 64-bit key."""

from typing import NamedTuple

from twin.estimation.future_demand import DemandForecast
from twin.simulation.inputs import Records, record
from twin.util.compiled import Floats, Ints

FIRST_COME, BY_PRIORITY, BY_DUE = range(3)
ANY_LINE = 0
"""In place of a trip's size: any server takes any line."""
NOTHING_UNSEEN, WALK_UNSEEN, ALL_UNSEEN = range(3)
ANY_STATION, IN_TRANSIT = -1, -2
NO_ORDER = 0
FIRST_OF_ALL = 2.0**40
"""The priority of an order that goes ahead of all others, whatever the service order."""
MOST_SIZE = 32
"""Larger orders count as this large where their size bears on a later zone."""

NODE = record(
    serve=int,
    trip_size=int,
    circulates=bool,  # Its servers set off even with nothing to pick.
    unseen=int,  # What the events do not show of work that has begun.
    scale=int,  # The servers for each 1 in the roster.
    pick_mean=float,
    pick_scv=float,
    known_pick_scv=float,
    walk_mean=float,  # Before a trip's first pick.
    walk_scv=float,
    step=float,  # Between two picks of a trip.
    give_up_rate=float,
)
"""A queue with its servers: a station, or a whole zone."""

ZONE = record(
    first_node=int,
    nodes=int,
    first_period=int,
    periods=int,
    first_level=int,
    level_columns=int,
    first_basket=int,
    baskets=int,
    first_route=int,
    routes=int,
    downstream=int,  # A bit for each zone that its orders can still reach.
    keeps_lines=bool,  # An order has as many picks here as it had in its first zone.
    finish_mean=float,  # From an order's last pick to its completion.
    finish_scv=float,
    transfer_mean=float,  # From the zone before.
    transfer_scv=float,
    pace_variance=float,  # The relative variance of the estimated pick times.
)
PERIOD = record(start=float, pace=float)
BASKET = record(up_to=float, first_part=int, parts=int, lines=int)
"""`up_to` is the share of the zone's orders with this basket or an earlier one."""
PART = record(station=int, picks=int)
ROUTE = record(up_to=float, zones=int)
"""The zones that an order enters next, as bits."""

TASK = record(
    order=int,
    zone=int,
    station=int,
    picks=int,
    work=float,
    ready=float,
    created=float,
    due=float,
    priority=float,
    size=int,
)
"""The picks of an open order that wait at one station. Each open order has a task, if need be of no picks.

An order that is between zones has one at IN_TRANSIT for each zone that it has left, which is `ready` since then.
"""
BUSY = record(
    node=int,
    order=int,
    joins_previous=bool,  # It is on the same trip as the row before.
    whole_order=bool,  # The order's waiting picks at this node are part of `rest`.
    step_mean=float,  # The pick or the walk that is under way.
    step_scv=float,
    elapsed=float,
    rest_mean=float,
    rest_scv=float,
    stop=float,  # The mean rest of a stop.
)
"""A server at work."""
IDLE = record(node=int, since=float)
"""A server that was last seen to finish at that time, and may have begun new work unseen."""
ADJUSTMENT = record(node=int, start=float, end=float, servers=int, overtime=int, pace=float)
"""A departure from the roster. `servers` counts while the roster has anyone at work, and `overtime` at any time."""


class NetworkState(NamedTuple):
    """The floor as it is now."""

    now: float
    tasks: Records
    busy: Records
    idle: Records


class NetworkCapacity(NamedTuple):
    """The zones, upstream first. Each points into the tables that follow."""

    zones: Records
    nodes: Records
    periods: Records
    levels: Ints
    """The roster, by zone, period and column."""
    baskets: Records
    parts: Records
    routes: Records
    """Those of the zones, then those by which orders enter."""
    size_factors: Floats
    """On the work of an order's pick, by zone and by the order's size. At size 0 is 1 if size matters there, else 0."""
    adjustments: Records


class NetworkQuery(NamedTuple):
    """What is asked of a simulation, and how much work it may take."""

    orders: Ints
    """The keys of those whose completion is asked for."""
    first_stays: bool
    """Whether it is also asked when each of them next leaves a zone."""
    horizons: Floats
    """When to count. With any, the run also goes on until every order that is due at a cut-off has left."""
    cutoffs: Floats
    """The dues of the cut-offs, ascending."""
    cutoffs_from: Floats
    """A cut-off takes the dues after this and up to its own."""
    typical_due: float
    """With `typical_priority`, of the pick for which each node's wait is measured."""
    typical_priority: float
    averages: bool
    """Whether the run goes on until every order that is created between the first and the last horizon has left."""
    fewest_runs: int
    budget: int
    """The steps after which no more runs are added."""

    def fewer_runs(self) -> "NetworkQuery":
        """What is asked while the kernel is interpreted."""
        return self._replace(fewest_runs=min(self.fewest_runs, 4), budget=0)


class NetworkInput(NamedTuple):
    """The kernel's argument. The service rules are in the nodes."""

    state: NetworkState
    demand: DemandForecast
    capacity: NetworkCapacity
    query: NetworkQuery


COUNT = record(waiting_picks=float, open_orders=float, entered=float)
"""A zone at a horizon. `entered` counts the orders since the horizon before."""
CUTOFF = record(late=float, to_come=float, finish=float)
NODE_TOTAL = record(wait_now=float, picks=float, waited=float)
"""The wait of a pick that arrives now; then sums over the picks that arrive between the first and last horizon."""
RUN_TOTAL = record(orders=float, seconds=float, steps=int, out_of_room=bool)
"""The orders created between the first and the last horizon, and the sum of their times."""


class NetworkRollouts(NamedTuple):
    """A simulation's result. Each table has the run as its first index."""

    completions: Floats
    """Seconds from now, for each order asked about. With `first_stays`, as many columns follow for those."""
    counts: Records
    """By horizon and zone."""
    cutoffs: Records
    queueing: Floats
    """By cut-off and zone: the seconds that the cut-off's orders wait there."""
    work: Floats
    """By cut-off, with one more for other orders; by the horizon before which they were created; and by zone."""
    nodes: Records
    totals: Records
