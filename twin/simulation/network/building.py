"""Puts the network simulation's input together: from a zone's figures, and from the zones of a flow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from twin.estimation.future_demand import ArrivalPlan, DemandForecast
from twin.estimation.roster import Roster
from twin.simulation.inputs import Records, joined
from twin.simulation.network import inputs
from twin.simulation.network.inputs import NetworkCapacity, NetworkInput, NetworkQuery, NetworkState
from twin.util.compiled import Floats

SERVICE_ORDERS = {"first-come": inputs.FIRST_COME, "priority": inputs.BY_PRIORITY, "due": inputs.BY_DUE}
NO_TIMES = np.zeros(0)
NO_TASKS = [np.zeros(0, inputs.TASK)]
NO_DEMAND = DemandForecast(ArrivalPlan(np.zeros(1), NO_TIMES, np.ones((0, 1)), np.ones((0, 1)), NO_TIMES, NO_TIMES))

Moments = tuple[float, float]
"""A time's mean and scv."""
WeightedBasket = tuple[float, tuple[tuple[int, int], ...]]
"""A basket's weight, and its picks at each of its stations."""
Routes = tuple[tuple[float, int], ...]
"""The weight of each set of zones, as bits."""


class NodeFigures(NamedTuple):
    """A row of `inputs.NODE`."""

    serve: int
    trip_size: int
    circulates: bool
    unseen: int
    scale: int
    pick_mean: float
    pick_scv: float
    known_pick_scv: float
    walk_mean: float = 0.0
    walk_scv: float = 0.0
    step: float = 0.0
    give_up_rate: float = 0.0


class BusyServer(NamedTuple):
    """A row of `inputs.BUSY`."""

    node: int
    order: int = inputs.NO_ORDER
    joins_previous: bool = False
    whole_order: bool = False
    step_mean: float = 0.0
    step_scv: float = 0.0
    elapsed: float = 0.0
    rest_mean: float = 0.0
    rest_scv: float = 0.0
    stop: float = 0.0


class Adjustment(NamedTuple):
    """A row of `inputs.ADJUSTMENT`."""

    node: int
    start: float = 0.0
    end: float = inf
    servers: int = 0
    overtime: int = 0
    pace: float = 1.0


@dataclass(slots=True)
class ZoneFigures:
    """The figures of a zone that change slowly."""

    nodes: list[NodeFigures]
    finish: Moments = (0.0, 0.0)
    pace_variance: float = 0.0
    size_factors: list[float] = field(default_factory=list)
    """For orders of one line, two lines and so on in the zones before. Empty where that does not matter."""
    is_equivalent: bool = False
    """Its one node only stands for a zone that works in another way."""


@dataclass(slots=True)
class UnderWay:
    """What a zone's servers are doing now, and how their number departs from the roster."""

    busy: list[BusyServer] = field(default_factory=list)
    idle: list[tuple[int, float]] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)


class ZoneLink(NamedTuple):
    """A zone's place in a flow."""

    routes: Routes = ()
    downstream: int = 0
    transfer: Moments = (0.0, 0.0)
    keeps_lines: bool = False


def basket_tables(baskets: Sequence[WeightedBasket]) -> tuple[Records, Records]:
    rows = []
    parts: list[tuple[int, int]] = []
    for up_to, (_, of_basket) in zip(_cumulative(weight for weight, _ in baskets), baskets, strict=True):
        rows.append((up_to, len(parts), len(of_basket), sum(picks for _, picks in of_basket)))
        parts += of_basket
    return np.array(rows, inputs.BASKET), np.array(parts, inputs.PART)


def zone_capacity(
    figures: ZoneFigures, roster: Roster, paces: Floats, baskets: tuple[Records, Records]
) -> NetworkCapacity:
    """A network of one zone."""
    levels = roster.working if len(figures.nodes) > 1 else roster.working.sum(axis=1, keepdims=True)
    periods: Records = np.empty(len(paces), inputs.PERIOD)
    periods["start"] = roster.edges
    periods["pace"] = paces
    tables = 0, len(figures.nodes), 0, len(paces), 0, levels.shape[1], 0, len(baskets[0]), 0, 0
    zone = *tables, 0, False, *figures.finish, 0.0, 0.0, figures.pace_variance
    factors = [1.0, *figures.size_factors] if figures.size_factors else [0.0] + [1.0] * inputs.MOST_SIZE
    return NetworkCapacity(
        np.array([zone], inputs.ZONE),
        np.array(figures.nodes, inputs.NODE),
        periods,
        levels.ravel(),
        *baskets,
        np.array([(1.0, 1)], inputs.ROUTE),
        np.array([factors]),
        np.zeros(0, inputs.ADJUSTMENT),
    )


def flow_capacity(parts: Sequence[NetworkCapacity], links: Sequence[ZoneLink], entries: Routes) -> NetworkCapacity:
    """Networks of one zone each, upstream first, as one."""
    tables = NetworkCapacity(*(joined(column) for column in zip(*parts, strict=True)))
    routes: list[tuple[float, int]] = []
    nodes = periods = levels = baskets = basket_parts = 0
    for place, (part, link) in enumerate(zip(parts, links, strict=True)):
        own = dict(zip(inputs.ZONE.names or (), part.zones[0].item(), strict=True))
        own.update(first_node=nodes, first_period=periods, first_level=levels, first_basket=baskets)
        own.update(first_route=len(routes), routes=len(link.routes), downstream=link.downstream)
        own.update(keeps_lines=link.keeps_lines, transfer_mean=link.transfer[0], transfer_scv=link.transfer[1])
        tables.zones[place] = tuple(own.values())
        tables.baskets["first_part"][baskets : baskets + len(part.baskets)] += basket_parts
        routes += _route_rows(link.routes)
        nodes += len(part.nodes)
        periods += len(part.periods)
        levels += len(part.levels)
        baskets += len(part.baskets)
        basket_parts += len(part.parts)
    return tables._replace(routes=np.array(routes + _route_rows(entries), inputs.ROUTE))


def network_input(
    now: float,
    capacity: NetworkCapacity,
    tasks: Sequence[Records],
    under_way: Sequence[UnderWay],
    demand: DemandForecast,
) -> NetworkInput:
    """`tasks` has a table for each zone, and may have one more, of orders in transit. The query asks nothing yet."""
    busy = under_way[0].busy.copy()
    idle = sorted(under_way[0].idle)
    adjustments = under_way[0].adjustments.copy()
    for index in range(1, len(under_way)):
        first = int(capacity.zones[index]["first_node"])
        busy += [BusyServer(first + it[0], *it[1:]) for it in under_way[index].busy]
        idle += [(first + node, since) for node, since in sorted(under_way[index].idle)]
        adjustments += [Adjustment(first + it[0], *it[1:]) for it in under_way[index].adjustments]
    state = NetworkState(
        now, _one_table(tasks, len(under_way)), np.array(busy, inputs.BUSY), np.array(idle, inputs.IDLE)
    )
    capacity = NetworkCapacity(*capacity[:-1], np.array(adjustments, inputs.ADJUSTMENT))
    return NetworkInput(state, demand, capacity, _NOTHING)


def with_tasks(given: NetworkInput, tasks: Sequence[Records]) -> NetworkInput:
    return given._replace(state=given.state._replace(tasks=_one_table(tasks, len(given.capacity.zones))))


def asking(given: NetworkInput, **query: object) -> NetworkInput:
    return NetworkInput(given.state, given.demand, given.capacity, given.query._replace(**query))  # type: ignore[arg-type]


def adjusted(given: NetworkInput, adjustments: Sequence[Adjustment]) -> NetworkInput:
    more = joined([given.capacity.adjustments, np.array(adjustments, inputs.ADJUSTMENT)])
    return given._replace(capacity=given.capacity._replace(adjustments=more))


_NOTHING = NetworkQuery(np.zeros(0, np.int64), False, NO_TIMES, NO_TIMES, NO_TIMES, inf, 0.0, False, 16, 0)


def _one_table(tasks: Sequence[Records], zones: int) -> Records:
    table = joined(tasks)
    first = len(tasks[0])
    for zone, of_zone in enumerate(tasks[1:zones], 1):
        table["zone"][first : first + len(of_zone)] = zone
        first += len(of_zone)
    return table


def _route_rows(routes: Routes) -> list[tuple[float, int]]:
    return list(zip(_cumulative(weight for weight, _ in routes), (zones for _, zones in routes), strict=True))


def _cumulative(weights: Iterable[float]) -> list[float]:
    """The last is exactly 1."""
    sums = list(accumulate(weights))
    return [it / sums[-1] for it in sums]
