"""A sorter's advice: the few moves of products that shorten waits most, and the discipline."""

import numpy as np

from twin.advice.noise import DRAWS, STANDARD_ERRORS, relative_error
from twin.advice.pooling import with_pooled_pick_times
from twin.config.kinds.sorter import SorterConfig
from twin.forecasting.snapshot import Snapshot
from twin.optimization.slotting.problem import pick_rates
from twin.queueing.route_steady import RouteDemand, basket_demand, fleet_of
from twin.queueing.steady import moments
from twin.schema.decisions import Proposal
from twin.util.compiled import Floats, Ints
from twin.zones import route_advice as route
from twin.zones.route_advice import RouteAdviser, RouteFigures
from twin.zones.sorter.rough_wait import RoughSorter

REVIEW_SECONDS = route.REVIEW_SECONDS
_MOST_PRODUCTS = 24
_MOST_TARGETS = 4
_LEAST_GAIN_PER_PRODUCT = 0.004
_FASTER = 0.85
_LITTLE_KNOWN = 0.1


def advise(snapshot: Snapshot[SorterConfig]) -> list[Proposal]:
    if not route.can_be_advised(snapshot):
        return []
    snapshot = with_pooled_pick_times(snapshot)
    config = snapshot.figures
    demand = basket_demand(config)
    # The search is for one robot with an equal share of the orders. The zone's own model prices what it finds.
    demand = demand._replace(orders=demand.orders._replace(rate=demand.orders.rate / fleet_of(config).robots))
    sorter = _rough_sorter(config, demand)
    given = demand.station_of

    def cost(figures: RouteFigures, discipline: str, slotting: Ints) -> float:
        pick_rate = pick_rates(demand.orders._replace(rate=figures.basket_rate), len(given))
        drawn = sorter._replace(discipline=discipline, pick_mean=figures.pick_mean, switch_mean=figures.switch_mean)
        return float(drawn.wait(_station_rates(slotting, pick_rate)))

    figures = route.figures_of(snapshot, demand.orders.rate)
    adviser = RouteAdviser(snapshot, "wait_seconds", "the mean wait", cost, figures, given, DRAWS)
    errors = np.array([relative_error(snapshot.stations[name].pick_time) for name in config.stations])
    moves = adviser.new_slots(_few_moves(sorter, demand, errors))
    if not moves and errors.max() > _LITTLE_KNOWN:
        # One target that has hardly been timed must not sink the other moves.
        wary = sorter._replace(pick_mean=sorter.pick_mean * np.exp(STANDARD_ERRORS * errors))
        moves = adviser.new_slots(_few_moves(wary, demand, errors))
    return route.best_first(adviser.new_discipline() + moves)


def _rough_sorter(config: SorterConfig, demand: RouteDemand) -> RoughSorter:
    switch_mean, switch_scv = moments(config.switch_time)
    rate = demand.orders.rate
    sizes = np.diff(demand.orders.start)
    bunching = float(rate @ (sizes * (sizes - 1)) / (rate @ sizes) ** 2)
    variance = float(switch_scv @ switch_mean**2)
    pick_time = moments(config.pick_time)
    return RoughSorter(config.discipline, config.limit or 1, *pick_time, switch_mean, variance, bunching)


def _station_rates(slotting: Ints, pick_rate: Floats) -> Floats:
    return np.bincount(slotting, pick_rate).astype(np.float64, copy=False)


def _few_moves(sorter: RoughSorter, demand: RouteDemand, pick_errors: Floats) -> Ints:
    """A greedy search: make the move or swap that gains most per product moved, then the next, while each pays."""
    slotting = demand.station_of.copy()
    pick_rate = pick_rates(demand.orders, len(demand.station_of))
    products = np.argsort(-pick_rate[: len(demand.skus)], kind="stable")
    while len(products) and len(demand.skus) - len(products) + 2 <= route.MOST_MOVES:
        rate = _station_rates(slotting, pick_rate)
        product, target, partner = _candidates(sorter, slotting, products, pick_rate, rate)
        source = slotting[product]
        shifted = pick_rate[product] - np.where(partner < 0, 0, pick_rate[partner])
        rates = np.tile(rate, (len(product), 1))
        rows = np.arange(len(product))
        rates[rows, source] -= shifted
        rates[rows, target] += shifted
        gain = (1 - sorter.wait(rates) / max(float(sorter.wait(rate)), 1e-300)) / np.where(partner < 0, 1, 2)
        gain[~_is_sensible(sorter.pick_mean, pick_errors, rate, source, target, shifted)] = 0
        if not len(gain) or gain[best := gain.argmax()] < _LEAST_GAIN_PER_PRODUCT:
            break
        slotting[product[best]] = target[best]
        if partner[best] >= 0:
            slotting[partner[best]] = source[best]
        products = products[(products != product[best]) & (products != partner[best])]
    return slotting


def _candidates(sorter: RoughSorter, slotting: Ints, products: Ints, pick_rate: Floats, rate: Floats) -> Ints:
    """Rows of products, their targets, and the product that comes back from there, or −1."""
    load = rate * sorter.pick_mean
    ordered = products[pick_rate[products] > 0]
    burden = (pick_rate * load[slotting])[ordered]
    movers = np.union1d(ordered[:_MOST_PRODUCTS], ordered[np.argsort(-burden, kind="stable")[:_MOST_PRODUCTS]])
    targets = np.union1d(*(np.argsort(by, kind="stable")[:_MOST_TARGETS] for by in (load, sorter.pick_mean)))
    coldest = np.full(len(rate), -1)
    coldest[slotting[products]] = products
    moves = [(mover, to, back) for mover in movers for to in targets for back in sorted({-1, coldest[to]})]
    return np.array(moves, np.int64).reshape(-1, 3).T


def _is_sensible(pick_mean: Floats, errors: Floats, rate: Floats, source: Ints, target: Ints, shift: Floats) -> Ints:
    """Work may even out, or go where it is clearly picked faster.

    The formulas alone would pile every product at one station, where the robot never has to switch.
    """
    evens_out = (rate[target] + shift) * pick_mean[target] < rate[source] * pick_mean[source]
    doubt = np.exp(3 * np.hypot(errors[source], errors[target]))
    is_faster = pick_mean[target] * doubt < _FASTER * pick_mean[source]
    return np.asarray((shift > 0) & (source != target) & (evens_out | is_faster))
