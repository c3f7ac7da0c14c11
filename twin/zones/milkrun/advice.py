"""A milkrun's advice: the few swaps of products that shorten orders most, and the discipline."""

import numpy as np

from twin.advice.noise import DRAWS
from twin.advice.pooling import with_pooled_pick_times
from twin.config.kinds.milkrun import MilkrunConfig
from twin.forecasting.snapshot import Snapshot
from twin.optimization.slotting.few_swaps import few_swaps
from twin.optimization.slotting.problem import SlotProblem, exact_cost, problem_of, with_rates
from twin.queueing.route_steady import DISCIPLINES
from twin.schema.decisions import Proposal
from twin.util.compiled import Floats, Ints
from twin.zones import route_advice as route
from twin.zones.route_advice import Holdout, RouteAdviser, RouteFigures, sku_samples

REVIEW_SECONDS = route.REVIEW_SECONDS
_FEWEST_DRAWS = 6
_STATION_PAIRS_DRAWN = 2_000_000


def advise(snapshot: Snapshot[MilkrunConfig]) -> list[Proposal]:
    if not route.can_be_advised(snapshot):
        return []
    snapshot = with_pooled_pick_times(snapshot)
    config = snapshot.figures
    problem = problem_of(config, config.discipline, route.MOST_MOVES)

    def cost(figures: RouteFigures, discipline: str, slotting: Ints) -> float:
        drawn = problem.route._replace(
            discipline=DISCIPLINES[discipline], pick_mean=figures.pick_mean, switch_mean=figures.switch_mean
        )
        orders = problem.orders._replace(rate=figures.basket_rate)
        return exact_cost(problem._replace(route=drawn, orders=orders), slotting)

    figures = route.figures_of(snapshot, problem.orders.rate)
    draws = min(max(_STATION_PAIRS_DRAWN // len(config.stations) ** 2, _FEWEST_DRAWS), DRAWS)
    adviser = RouteAdviser(snapshot, "order_seconds", "the mean order time", cost, figures, problem.given, draws)
    proposals = adviser.new_discipline()
    if halves := _halves(problem, sku_samples(snapshot)):
        fitted = few_swaps(with_rates(problem, halves[0]))
        held_out = figures._replace(basket_rate=halves[1])
        proposals += adviser.new_slots(few_swaps(problem), Holdout(fitted, held_out, sku_samples(snapshot) / 2))
    return route.best_first(proposals)


def _halves(problem: SlotProblem, samples: int) -> list[Floats]:
    """The orders seen, dealt at random into two sets of basket rates, each with the zone's whole load.

    Among thousands of possible swaps some suit any sample, so the search is tried on one half and judged on the other.
    """
    random = np.random.default_rng(0)
    rate, start, items = problem.orders
    counts = rate * (samples / rate.sum())
    whole = np.maximum(np.rint(counts), 1).astype(np.int64)
    share = random.binomial(whole, 0.5) / whole
    work = np.add.reduceat(problem.route.pick_mean[problem.given[items]] + 1e-9, start[:-1])
    halves = [rate * share, rate * (1 - share)]
    return [half * (rate @ work / (half @ work)) for half in halves] if all(half.any() for half in halves) else []
