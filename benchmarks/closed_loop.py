"""Whether following the twin's decisions helps.

Each lopsided zone is emulated twice for each seed, with the same orders: once obeying the twin, which runs in the same
process and knows only the zone's structure, and once not. Figures come from the emulator's own measurements after a
warm-up, and are means over the seeds with 95% confidence intervals. Then a balanced zone of each kind runs 8 hours.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from benchmarks.closed_loop_zones import BALANCED, HOUR, LOPSIDED, ignored, play, predicted_gain
from benchmarks.load import outcome

ROUTES = {"sorter": "mean wait", "sorter with a slow station": "mean wait", "milkrun": "mean order time"}
MEASURES = {
    "p90 order time": lambda truth: truth.order_time.quantile(0.9),
    "mean order time": lambda truth: truth.order_time.mean,
    "mean wait": lambda truth: truth.mean_wait,
}


def falls(name, seed):
    """By what share each measure falls when decisions are followed, and by what share it was to."""
    zone, spans = LOPSIDED[name], (HOUR, 4 * HOUR)
    scenario, without = play(zone, seed, *spans, follow=True), ignored(zone, seed, *spans)
    measures = {key: measure for key, measure in MEASURES.items() if measure(without)}
    found = {key: 1 - measure(scenario.truth("z")) / measure(without) for key, measure in measures.items()}
    return found | ({"predicted": predicted_gain(scenario, spans[1])} if name in ROUTES else {})


def unprompted(name, seed):
    return play(BALANCED[name], seed, 0, 8 * HOUR, follow=False).decisions


def spread(values):
    half = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):.0%} ± {half:.0%}"


def report(name, runs):
    fall = {key: np.array([run[key] for run in runs]) for key in runs[0]}
    if name in ROUTES:
        gained, predicted = fall[ROUTES[name]], fall["predicted"]
        print(
            f"{name}: {ROUTES[name]} falls {spread(gained)}, predicted {spread(predicted)} (target: within a third)"
            f" {outcome(abs(gained.mean() - predicted.mean()) < predicted.mean() / 3)}"
        )
    elif name == "priority-sorter":
        print(f"{name}: p90 order time falls {spread(fall['p90 order time'])}, by turning priority orders away")
    else:
        p90 = fall["p90 order time"]
        print(f"{name}: p90 order time falls {spread(p90)} (target: 30%) {outcome(p90.mean() >= 0.3)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--balanced-seeds", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        names = [name for name in LOPSIDED if name != "rack-floor"]  # That has a benchmark of its own.
        lopsided = {name: [pool.submit(falls, name, seed) for seed in range(options.seeds)] for name in names}
        balanced = [pool.submit(unprompted, name, seed) for name in BALANCED for seed in range(options.balanced_seeds)]
        for name, runs in lopsided.items():
            report(name, [run.result() for run in runs])
        decisions = [decision for run in balanced for decision in run.result()]
    moves = [decision for decision in decisions if decision.kind != "allocate"]
    print(
        f"balanced: {len(moves)} moves and {len(decisions) - len(moves)} rack plans in {len(balanced)} runs of 8 hours"
        f" (target: no move) {outcome(not moves)}"
    )
    for move in moves:
        print(f"  {move.reason}")


if __name__ == "__main__":
    main()
