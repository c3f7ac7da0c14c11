"""The long-run averages of a pool with shifts, carts or shared orders, from the network simulation.

Where the floor follows the clock, they are averages over a whole week, and it is stable if a week's work fits a week.
"""

from functools import lru_cache

import numpy as np

from twin.config.kinds.pool import PoolConfig
from twin.config.shifts import Shift
from twin.estimation.future_demand import ArrivalPlan, DemandForecast
from twin.estimation.roster import lay_out, round_the_clock, week_of
from twin.queueing.steady import at_stations, mean_over, moments, ratio
from twin.schema.steady_state import SteadyState
from twin.simulation.network import building, inputs
from twin.simulation.network.building import NodeFigures, UnderWay, ZoneFigures
from twin.simulation.network.kernel import simulate_network
from twin.util.compiled import Floats
from twin.util.local_time import DAY, HOUR, SiteClock

_A_MONDAY = 4
_WEEK = 7 * DAY
_ORDERS = 40_000
_MOST_ORDERS_A_WEEK = 1_000_000


def simulate_steady_state(config: PoolConfig, rate: Floats, sizes: Floats) -> SteadyState:
    """`rate` is each station's orders a second, and `sizes` the shares of orders of one line, two lines and so on."""
    measured = config.measured
    weekly = measured.weekly if measured else None
    if measured is None and (profile := config.demand_profile):
        weekly = tuple(np.outer(profile.weekdays, profile.hours).ravel().tolist())
    factors = np.array(weekly or [1.0] * 168)
    rate = rate * factors.mean()
    size = float(sizes @ np.arange(1, len(sizes) + 1))
    pick, pick_scv = moments(config.pick_time)
    walk, walk_scv = (config.trip_time.mean, config.trip_time.scv) if config.trip_time else (0.0, 0.0)
    step = measured.step_seconds if measured else 0.0
    trip_size = config.orders_per_trip or inputs.ANY_LINE
    least_work = size * (pick + step) + ((walk - step) / trip_size if trip_size else size * walk)
    servers = week_of(config.shifts, config.servers).mean(axis=(1, 2)) if config.shifts else np.array(config.servers)
    load = np.where(rate > 0, rate * least_work / np.maximum(servers, 1e-9), 0.0)
    served = rate / np.maximum(load, 1)
    found = SteadyState(
        stable=bool((load < 1).all()),
        method="simulation",
        utilization=ratio(rate @ least_work, servers.sum()),
        throughput=float(served.sum()),
        max_throughput=ratio(rate.sum(), load.max()),
        stations=at_stations(config.stations, rate * size, load),
    )
    if not found.stable:
        found.backlog_growth_per_second = float((rate - served).sum() * size)
        return found
    is_weekly = bool(weekly or config.shifts)
    if is_weekly and rate.sum() * _WEEK > _MOST_ORDERS_A_WEEK:
        return found
    rules = inputs.FIRST_COME, trip_size, False, inputs.NOTHING_UNSEEN, 1
    nodes = tuple(
        NodeFigures(*rules, *_rounded([mean, scv, scv, walk, walk_scv, step]))
        for mean, scv in zip(pick.tolist(), pick_scv.tolist(), strict=True)
    )
    gap_scv = float(np.mean(measured.arrival_scv)) if measured and not is_weekly and len(nodes) == 1 else 1.0
    found.order_seconds, waits = _averages(
        nodes,
        _rounded(rate.tolist()),
        tuple(sizes.round(2).tolist()) if sizes.max() > 0.1 else tuple(sizes.tolist()),
        tuple((factors / factors.mean()).round(2).tolist()) if is_weekly else None,
        config.shifts or (),
        config.servers if not config.shifts or any(it.servers is None for it in config.shifts) else (1,) * len(nodes),
        round(gap_scv, 1),
    )
    found.wait_seconds = mean_over(rate, waits)
    found.stations = at_stations(config.stations, rate * size, load, waits)
    return found


def _rounded(figures: list[float]) -> tuple[float, ...]:
    """To three digits, so that a live zone's slowly moving figures seldom need a new simulation."""
    return tuple(float(f"{figure:.3g}") for figure in figures)


@lru_cache(maxsize=64)
def _averages(
    nodes: tuple[NodeFigures, ...],
    rates: tuple[float, ...],
    sizes: tuple[float, ...],
    weekly: tuple[float, ...] | None,
    shifts: tuple[Shift, ...],
    servers: tuple[int, ...],
    gap_scv: float,
) -> tuple[float | None, Floats]:
    """The mean order time, and each station's mean wait of a pick."""
    start = _A_MONDAY * DAY
    total = sum(rates)
    if weekly:
        edges = start + HOUR * np.arange(3 * 168 + 1)
        factors = np.tile(weekly, 3)
        horizons = start + np.array([_WEEK, 2 * _WEEK])
        runs = int(np.clip(_ORDERS / (2 * _WEEK * total), 1, 64))
    else:
        runs = 8
        length = _ORDERS / runs / total
        edges = start + np.array([0.0, 2 * length])
        factors = np.ones(1)
        horizons = start + np.array([length / 5, length])
    never = np.array([np.inf])
    periods = len(factors)
    plan = ArrivalPlan(edges, factors, np.ones((periods, 1)), np.full((periods, 1), np.nan), never, np.zeros(1))
    roster = lay_out(shifts, servers, SiteClock(), _A_MONDAY, 28) if shifts else round_the_clock(servers)
    baskets = [
        (rate * share, ((station, lines),))
        for station, rate in enumerate(rates)
        for lines, share in enumerate(sizes, 1)
        if rate * share
    ]
    paces = np.ones(len(roster.edges))
    capacity = building.zone_capacity(ZoneFigures(list(nodes)), roster, paces, building.basket_tables(baskets))
    demand = DemandForecast(plan, total, gap_scv=gap_scv)
    given = building.network_input(start, capacity, [np.zeros(0, inputs.TASK)], [UnderWay()], demand)
    rollouts = simulate_network(building.asking(given, horizons=horizons, averages=True, fewest_runs=runs), 0)
    waits = rollouts.nodes["waited"].sum(axis=0) / np.maximum(rollouts.nodes["picks"].sum(axis=0), 1)
    return ratio(rollouts.totals["seconds"].sum(), rollouts.totals["orders"].sum()), waits
