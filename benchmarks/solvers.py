"""How quick the exact solvers are, beside `polling_qsys_gated` of PyPI's line-solver on 60 unequal stations.

Both get the same zone, and their waits must agree. Ours is the whole `solve` from a loaded site file, the median of
several runs, with compiling left out. Times are by the wall clock, so line-solver may use every core.
"""

import sys
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks.load import verdict
from benchmarks.slotting import random_milkrun
from twin.config.kinds.sorter import SorterConfig
from twin.zones.kinds import solve


def random_sorter(stations, load):
    """Times are exponential, which both solvers can state exactly."""
    shares, picks, switches = np.random.default_rng(stations).uniform(0.5, 5, (3, stations))
    return SorterConfig(
        discipline="gated",
        stations=[f"s{station}" for station in range(stations)],
        arrival_rate=(shares * load / (shares @ picks)).tolist(),
        pick_time=[{"mean": mean, "scv": 1.0} for mean in picks.tolist()],
        switch_time=[{"mean": mean, "scv": 1.0} for mean in switches.tolist()],
    )


def ours(config, runs):
    state, times = solve(config), []
    assert state.method == "exact"
    for _ in range(runs):
        began = perf_counter()
        solve(config)
        times.append(perf_counter() - began)
    return median(times), [station.wait_seconds for station in state.stations.values()]


def theirs(config):
    try:
        from line_solver.api.polling import polling_qsys_gated
    except ImportError:
        sys.exit("This benchmark needs the other solver: pip install line-solver")
    rates = config.arrival_rate, *([1 / it.mean for it in times] for times in (config.pick_time, config.switch_time))
    processes = [[(np.array([[-rate]]), np.array([[rate]])) for rate in each] for each in rates]
    began = perf_counter()
    waits = polling_qsys_gated(*processes)
    return perf_counter() - began, waits


def main():
    zone = random_sorter(60, 0.8)
    (slow, expected), (quick, waits) = theirs(zone), ours(zone, 21)
    difference = np.abs(np.array(waits) / expected - 1).max()
    verdict(
        f"line-solver, 60 stations: {slow:.2f} s; our waits differ by {difference:.1e}", "< 1e-9", difference < 1e-9
    )
    verdict(f"60 stations: {quick * 1e3:.2f} ms = {slow / quick:,.0f} × faster", "≥ 1,000 ×", slow >= 1_000 * quick)
    quick = ours(random_sorter(480, 0.8), 5)[0]
    verdict(
        f"480 stations at load 0.8: {quick * 1e3:.1f} ms = 1/{slow / quick:,.0f} of it", "< 1/50", slow > 50 * quick
    )
    for discipline in ("exhaustive", "gated", "globally-gated"):
        quick = ours(random_milkrun(480, 5_000, 0.8, discipline, 0), 3)[0]
        figure = (
            f"{discipline} milkrun, 480 stations, 5,000 baskets: {quick * 1e3:.0f} ms = 1/{slow / quick:,.0f} of it"
        )
        verdict(figure, "< 1/2", slow > 2 * quick)


if __name__ == "__main__":
    main()
