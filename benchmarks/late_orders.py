"""Whether following the twin's advice saves late orders.

Each building is emulated for twelve hours on the same orders: left alone, following the twin, and with its people
shared out in proportion to the zones' open orders. That rule is tried every 15, 30 and 60 minutes, and the best counts.
A move takes five minutes. On even seeds the twin has the whole site file, and on odd ones only the crews and shifts.
"""

import argparse

import numpy as np

from benchmarks.buildings import (
    BY_DAY,
    DAY_SHIFT,
    TRUCKS,
    advised,
    alone,
    building,
    by_backlog,
    late_orders,
    undeclared,
)
from benchmarks.load import outcome

HOURS = 12
_BY_DAY = {"cutoffs": TRUCKS[2:], "shifts": DAY_SHIFT, "demand_profile": BY_DAY}
LOPSIDED = {
    "short of packers": building((6, 2, 3), cutoffs=TRUCKS),
    "short of pickers and shippers, with a shift": building((2, 7, 2), **_BY_DAY),
    "short of pickers, due in 30 minutes": building((2, 6), due_seconds=1800),
    "short of packers, with no one to spare": building((6, 2, 2), cutoffs=TRUCKS),
}
BALANCED = {
    "trucks": building((4, 4, 3), cutoffs=TRUCKS),
    "trucks, with a shift": building((4, 4, 3), **_BY_DAY),
    "due in 30 minutes": building((4, 4), due_seconds=1800),
}


def compared(site, seeds):
    """The mean late orders alone, by backlog and advised, and the mean number of decisions."""
    rows = []
    for seed in range(seeds):
        scenario = advised(site, seed, HOURS, undeclared(site) if seed % 2 else None)
        shared_out = [late_orders(by_backlog(site, seed, HOURS, every)) for every in (900, 1800, 3600)]
        rows.append([late_orders(alone(site, seed, HOURS)), late_orders(scenario), len(scenario.followed), *shared_out])
    without, followed, decisions, *shared_out = np.mean(rows, axis=0)
    return without, min(shared_out), followed, decisions


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=4)
    options = parser.parse_args()
    for name, site in (LOPSIDED | BALANCED).items():
        without, shared_out, followed, decisions = compared(site, options.seeds)
        if name in LOPSIDED:
            verdict = (
                f"(target: half, and below by backlog) {outcome(followed <= without / 2 and followed < shared_out)}"
            )
        else:
            verdict = f"(target: no more) {outcome(followed <= without)}"
        figures = f"{without:.1f} late alone, {shared_out:.1f} by backlog, {followed:.1f} advised"
        print(f"{name}: {figures}, in {decisions:.1f} decisions {verdict}", flush=True)


if __name__ == "__main__":
    main()
