"""How good and how quick the search behind `twin slot` is.

1. Each case of ../shared/data/slotting.json gets one second, and is held against the best of all 40,320 slottings.
2. On 32 stations laid out like the paper's real zone, the genetic algorithm runs to its own end. The figure is its time
   over the time that the default search needs to reach the same value. Both use the same compiled exact model.
3. 480 stations with 5,000 baskets get `--large-seconds`.

Times are CPU seconds of the one searching thread, and leave out compiling.
"""

import argparse
import json
import statistics
from pathlib import Path
from time import thread_time

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.budget import Budget
from twin.optimization.slotting.genetic import evolve
from twin.optimization.slotting.problem import exact_cost, problem_of
from twin.optimization.slotting.search import search

CASES = Path(__file__).resolve().parents[2] / "shared/data/slotting.json"


def random_milkrun(stations, baskets, load, discipline, seed):
    """A few products take most of the demand; aisles of four stations, and a long way past the depot."""
    random = np.random.default_rng(seed)
    popularity = random.permutation(1 / np.arange(1, stations + 1) ** 0.8)
    sizes, shares = np.minimum(random.geometric(0.4, baskets), 10), random.dirichlet(np.ones(baskets))
    contents = [random.choice(stations, size, p=popularity / popularity.sum()) for size in sizes]
    switches = [(2.0, 2.5, 2.0, 9.6)[station % 4] for station in range(stations - 1)] + [63.0]
    picks = 1.51 * random.uniform(0.9, 1.1, stations)
    return MilkrunConfig(
        discipline=discipline,
        stations=[f"s{station}" for station in range(stations)],
        slots={f"k{station}": f"s{station}" for station in range(stations)},
        order_rate=float(load / (shares @ sizes * 1.51)),
        baskets=[
            {"share": float(share), "skus": [f"k{sku}" for sku in skus]}
            for share, skus in zip(shares, contents, strict=True)
        ],
        pick_time=[{"mean": float(mean), "scv": 0.68} for mean in picks],
        switch_time=switches,
    )


class _ReachedError(Exception):
    pass


def timed(method, problem, seed, seconds, goal=0.0):
    """The cost that a search ends on, or `goal` once it gets there, and the time that took."""

    def report(cost):
        if cost <= goal * (1 + 1e-9):
            raise _ReachedError

    began = thread_time()
    try:
        cost = exact_cost(
            problem,
            method(problem, problem.given, seed, Budget(seconds, clock=thread_time, report=report, margin=False)),
        )
    except _ReachedError:
        cost = goal
    return cost, thread_time() - began


def known_optima():
    if not CASES.exists():
        print("known optima: skipped, ../shared/data is not beside this checkout")
        return
    for case in json.loads(CASES.read_text()):
        config = MilkrunConfig(**case["zone"])
        best = case["best_order_seconds"] * (1 + 1e-7)
        cost, seconds = timed(search, problem_of(config, config.discipline), 0, 1.0, best)
        verdict = f"reached in {seconds:.3f} s" if cost <= best else f"MISSED by {cost / best - 1:.3%}"
        print(f"{case['name']}: optimum {verdict} (target: within 1 s)")


def against_genetic(seeds):
    ratios = []
    for discipline in ("exhaustive", "gated"):
        for load in (0.3, 0.6, 0.85):
            for seed in range(seeds):
                problem = problem_of(random_milkrun(32, 200, load, discipline, seed), discipline)
                goal, slow = timed(evolve, problem, seed, 600)
                cost, quick = timed(search, problem, seed, slow, goal)
                ratios.append(slow / quick if cost <= goal else 0.0)
                print(
                    f"32 stations, {discipline}, load {load}: genetic {goal:.2f} s an order after {slow:.2f} s;"
                    f" default there after {quick:.3f} s, {ratios[-1]:.0f}× sooner"
                )
    print(f"32 stations: median {statistics.median(ratios):.0f}×, least {min(ratios):.0f}× sooner (target: 20×)")


def large_zone(seconds):
    problem = problem_of(random_milkrun(480, 5000, 0.6, "exhaustive", 0), "exhaustive")
    given, (cost, took) = exact_cost(problem, problem.given), timed(search, problem, 0, seconds)
    print(
        f"480 stations: {given:.0f} s an order falls {1 - cost / given:.1%} to {cost:.0f} s, in {took:.1f} s"
        " (target: improved within 60 s)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--large-seconds", type=float, default=20)
    options = parser.parse_args()
    for method in (search, evolve):
        timed(method, problem_of(random_milkrun(4, 3, 0.5, "gated", 0), "gated"), 0, 600)
    known_optima()
    against_genetic(options.seeds)
    large_zone(options.large_seconds)


if __name__ == "__main__":
    main()
