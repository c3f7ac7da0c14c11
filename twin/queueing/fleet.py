"""The steady state of a route with several robots or with carts: exact capacity and cycle, simulated waits.

Waits are held against those of an M/G/1 queue that gets the same orders, in which each takes its picks and its share of
a round, at the pace of the whole fleet. That queue fills up just when the route does, and its mean wait is known
(Pollaczek-Khinchine). So it serves as a control variate, and tells how waits grow beyond the heaviest load simulated.
"""

from typing import NamedTuple

import numpy as np

from twin.queueing import polling
from twin.queueing.fleet_run import DrawnOrders, RouteFleet, run
from twin.queueing.route import CyclicRoute, Orders, new_workspace
from twin.queueing.sampling import HEAVIEST_SIMULATED, LEAST_SCV, controlled_means, seeded
from twin.queueing.steady import at_stations, mean_over, ratio
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats

_STEPS, _MOST_STEPS = 250_000, 1_000_000
"""Picks and visits in a run. Only a large zone gets many more than the first."""
_MOST_ORDERS, _ENOUGH_ORDERS, _FEWEST_ORDERS = 40_000, 1_000, 50
_SETTLING_TIMES = 80
"""A run's least length, in units of the 1 / (1 − load) rounds that the cycle takes to settle."""
_WARM_UP = 0.1
_BATCHES = 20
_FEWEST_PICKS = 20
_LONGEST_LULL = 1_000
"""In times of a lone order. Under lighter demand orders no longer meet, so waits are the same."""


class _Waits(NamedTuple):
    """Each station's mean wait and the mean order time; `rough` if they were not simulated as they are."""

    wait: Floats
    order_seconds: float
    rough: bool


class FleetLoad:
    """What the orders ask of a fleet. Their items are stations, and `rate` holds the picks a second at each."""

    def __init__(self, route: CyclicRoute, fleet: RouteFleet, orders: Orders) -> None:
        self.route, self.fleet, self.orders = route, fleet, orders
        self.sizes = np.diff(orders.start)
        self.order_rate = float(orders.rate.sum())
        self.rate = np.bincount(orders.items, np.repeat(orders.rate, self.sizes), len(route.pick_mean)).astype(float)
        self.travel = float(route.switch_mean.sum())
        self.picking = float(self.rate @ route.pick_mean) / fleet.robots
        """The share of a robot's time."""
        self.rounds_needed = np.zeros(len(self.sizes))
        """The share of a round that each basket uses up: a place on a cart, or of the busiest station's limit."""
        if fleet.cart:
            self.rounds_needed += 1 / fleet.cart
        elif fleet.limit:
            self.rounds_needed += self.by_basket(np.arange(len(self.rate)) == self.rate.argmax()) / fleet.limit
        self.saturation = self.picking + float(orders.rate @ self.rounds_needed) * self.travel / fleet.robots
        """Grows in proportion to the demand, and reaches 1 where the fleet no longer keeps up."""

    def by_basket(self, at_station: np.ndarray) -> Floats:
        return np.add.reduceat(at_station[self.orders.items].astype(float), self.orders.start[:-1])

    def scaled(self, factor: float) -> "FleetLoad":
        return FleetLoad(self.route, self.fleet, self.orders._replace(rate=self.orders.rate * factor))

    @property
    def cycle(self) -> float:
        return self.travel / (1 - self.picking)

    @property
    def single_queue_wait(self) -> float:
        mean = self.by_basket(self.route.pick_mean) + self.rounds_needed * self.travel
        variance = self.by_basket(self.route.pick_mean**2 * self.route.pick_scv)
        return float(self.orders.rate @ (mean**2 + variance)) / self.fleet.robots**2 / (2 * (1 - self.saturation))

    @property
    def steps_per_order(self) -> float:
        """Its picks, and the visits until the next order. Robots skip all but a few of the rounds of a lull."""
        rounds = 1 / max(self.order_rate * self.cycle, 0.25)
        return float(self.rate.sum()) / self.order_rate + rounds * self.fleet.robots * (len(self.rate) + 1)

    @property
    def orders_to_settle(self) -> float:
        return _SETTLING_TIMES * self.order_rate * self.cycle / (1 - self.picking)


def solve_fleet(stations: tuple[str, ...], route: CyclicRoute, fleet: RouteFleet, orders: Orders) -> SteadyState:
    """`orders.items` are stations. Utilization is the share of a robot's time that goes on picking."""
    load = FleetLoad(route, fleet, orders)
    busy = load.rate * route.pick_mean / fleet.robots
    state = SteadyState(stable=load.saturation < 1, method="exact", utilization=load.picking)
    state.max_throughput = ratio(load.order_rate, load.saturation)
    if not state.stable:
        state.throughput = state.max_throughput
        state.backlog_growth_per_second = float(load.rate.sum()) * (1 - 1 / load.saturation)
        state.stations = at_stations(stations, load.rate, busy)
        return state
    waits = _waits(load)
    state.method = "approximation" if waits.rough else "simulation"
    state.throughput, state.cycle_seconds = load.order_rate, load.cycle
    state.order_seconds = waits.order_seconds if load.order_rate > 0 else None
    state.wait_seconds = mean_over(load.rate, waits.wait)
    state.stations = at_stations(stations, load.rate, busy, waits.wait)
    return state


def _waits(load: FleetLoad) -> _Waits:
    load = _not_too_light(load)
    lighter = load if load.saturation <= HEAVIEST_SIMULATED else load.scaled(HEAVIEST_SIMULATED / load.saturation)
    while lighter.picking > 0.5 and lighter.orders_to_settle * lighter.steps_per_order > 1.5 * _STEPS:
        lighter = lighter.scaled((1 - 1.3 * (1 - lighter.picking)) / lighter.picking)
    waits = _simulated(lighter) or _as_separate_routes(lighter)
    return waits if lighter is load else _extrapolated(waits, lighter, load)


def _not_too_light(load: FleetLoad) -> FleetLoad:
    """With no demand at all, waits are those of a rare pick at any station."""
    if idle := not load.order_rate:
        stations = np.arange(len(load.rate), dtype=np.int64)
        anywhere = Orders(np.ones(len(stations)), np.append(stations, len(stations)), stations)
        load = FleetLoad(load.route, load.fleet, anywhere)
    longest = float(load.sizes.max()) * load.travel + float(load.by_basket(load.route.pick_mean).max())
    overlap = load.order_rate * longest * _LONGEST_LULL
    return load.scaled(1 / overlap) if overlap > 0 and (idle or overlap < 1) else load


def _extrapolated(waits: _Waits, lighter: FleetLoad, load: FleetLoad) -> _Waits:
    """The queue for a cart grows as the M/G/1 queue does, and the rest with the cycle or the use of a visit's limit."""

    def slack(of: FleetLoad) -> Floats:
        at_limit = of.rate * of.travel / of.fleet.limit / of.fleet.robots if of.fleet.limit else 0 * of.rate
        return np.asarray(np.maximum(1 - of.picking - at_limit, 1 - of.saturation))

    before, after = (of.single_queue_wait if of.fleet.cart else 0.0 for of in (lighter, load))
    growth = slack(lighter) / slack(load)
    wait = np.maximum(waits.wait - before, 0) * growth + after
    order_growth = mean_over(load.rate * waits.wait, growth) or 1.0
    own_picks = min(load.picking * load.fleet.robots / load.order_rate, waits.order_seconds)
    return _Waits(wait, max(waits.order_seconds - own_picks - before, 0.0) * order_growth + own_picks + after, True)


def _simulated(load: FleetLoad) -> _Waits | None:
    """None if no run of bounded length settles."""
    wanted = max(min(_STEPS / load.steps_per_order, _MOST_ORDERS), load.orders_to_settle, _ENOUGH_ORDERS)
    count = int(min(wanted, _MOST_STEPS / load.steps_per_order))
    if count < max(_FEWEST_ORDERS, load.orders_to_settle / 12):
        return None
    drawn, controls = draw_orders(load, count)
    times = run(load.route, load.fleet, drawn, load.cycle, 2 * _MOST_STEPS)
    reached = int(np.isinf(times.completed).argmax())
    size = (reached - int(_WARM_UP * count)) // _BATCHES
    if size < 1 or reached < count / 2:
        return None
    first = reached - size * _BATCHES
    picks = slice(drawn.start[first], drawn.start[reached])
    waited = times.began[picks] - drawn.created[drawn.order[picks]]
    by_order = np.add.reduceat(waited, drawn.start[first:reached] - picks.start)
    taken = times.completed[first:reached] - drawn.created[first:reached]
    columns = (taken, np.ones(len(taken)), by_order, np.diff(drawn.start[first : reached + 1]))
    sums = np.array([column.reshape(_BATCHES, -1).sum(axis=1) for column in (*columns, *controls[:, first:reached])])
    order_seconds, mean_wait = controlled_means(np.array([sums[[0, 1, 4, 5, 6]].T, sums[2:].T]))[0].tolist()
    seen = np.bincount(drawn.station[picks], minlength=len(load.rate))
    known = np.flatnonzero(seen >= min(_FEWEST_PICKS, seen.max()))
    at_known = np.bincount(drawn.station[picks], waited)[known] / seen[known]
    wait = np.interp(np.arange(len(seen)), known, at_known)
    plain = mean_over(load.rate, wait)
    rough = count < max(_ENOUGH_ORDERS / 2, load.orders_to_settle / 2)
    return _Waits(wait * (mean_wait / plain) if plain else wait, order_seconds, rough)


def draw_orders(load: FleetLoad, count: int) -> tuple[DrawnOrders, Floats]:
    """So many orders, and three control variates for each: its gap, its work and its wait in the M/G/1 queue."""
    route, orders = load.route, load.orders
    shares = orders.rate / load.order_rate
    gap = _with_sum(seeded(0).standard_exponential(count), count) / load.order_rate
    cumulative = shares.cumsum()
    basket = np.searchsorted(cumulative, seeded(1).random(count) * cumulative[-1], "right").clip(max=len(shares) - 1)
    sizes = load.sizes[basket]
    start, order = np.append(0, sizes.cumsum()), np.repeat(np.arange(count), sizes)
    station = orders.items[np.arange(len(order)) + (orders.start[basket] - start[:-1])[order]]
    seconds, scv = route.pick_mean[station], route.pick_scv[station]
    if (varying := scv > LEAST_SCV).any():
        seconds[varying] *= seeded(2).standard_gamma(1 / scv[varying]) * scv[varying]
    seconds = _with_sum(seconds, count * load.picking * load.fleet.robots / load.order_rate)
    first_station = np.minimum.reduceat(orders.items, orders.start[:-1])[basket]
    work = (np.add.reduceat(seconds, start[:-1]) + load.rounds_needed[basket] * load.travel) / load.fleet.robots
    # Lindley's recursion: the wait is how far the surplus of work has risen since its lowest point.
    surplus = np.append(0, (work[:-1] - gap[1:]).cumsum())
    queued = surplus - np.minimum.accumulate(surplus)
    controls = np.array([gap * load.order_rate - 1, work * load.order_rate - load.saturation, queued])
    controls[2] -= load.single_queue_wait
    # Where a figure hardly varies, or its mean lies in a tail that the run did not sample, it controls nothing.
    controls[np.abs(controls.mean(axis=1)) >= controls.std(axis=1)] = 0
    return DrawnOrders(gap.cumsum(), start, first_station, order, station, seconds), controls


def _with_sum(times: Floats, expected: float) -> Floats:
    """Moment matching: near capacity, a load that is 1% off by chance would move the waits by far more."""
    drawn = float(times.sum())
    return times * (expected / drawn) if abs(drawn - expected) < 0.1 * expected else times


def _as_separate_routes(load: FleetLoad) -> _Waits:
    """For a zone too large to simulate: each robot serves its share of the orders alone, by the exact formulas."""
    orders = load.orders._replace(rate=load.orders.rate / load.fleet.robots)
    space, stations = new_workspace(len(load.rate), orders), np.arange(len(load.rate), dtype=np.int64)
    order_seconds = polling.evaluate(load.route, orders, stations, space, polling.EXACT, True)
    held_back = load.single_queue_wait if load.saturation > load.picking else 0.0
    return _Waits(space.wait + held_back, order_seconds + held_back, True)
