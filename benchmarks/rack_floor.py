"""How well a rack floor is modelled, and what its plans trade between rack distance and slow orders.

1. Another simulator's log, from ../shared/data/foreign: the steady state at its end against its mean order time, and
   each order's first forecast against untuned gradient boosting, past the first 300 orders.
2. A floor with a backlog of 200 is emulated for an hour after a warm-up, on the same orders: first come, first served,
   and following the twin's plans with each bound on overtaking. The twin is not told the refill. The default bound
   is run for each seed, and again with orders due at first come's p90 order time, so that a tenth of them are late
   without a plan.
"""

import argparse
import gzip
import json

import numpy as np

from benchmarks.closed_loop_zones import HOUR, LOPSIDED, ignored, play
from benchmarks.load import outcome
from tests.support.shared import SHARED
from twin.engine.zone import ZoneTwin
from twin.forecasting.accuracy import UNSCORED_ORDERS
from twin.schema.event_models import event_from
from twin.zones.kinds import solve
from twin_adapters.files.site_file import load_site

FOREIGN = SHARED / "data/foreign"
OVERTAKING = {"batch": (0.1, 0.8), "slot": (0.1, 0.6)}
"""On either side of the default."""
SPANS = HOUR / 2, HOUR
FIRST_SEED = 10


def foreign_log():
    site = load_site(FOREIGN / "rawsim.site.toml")
    twin = ZoneTwin("racks", site.zones["racks"], site.settings)
    with gzip.open(FOREIGN / "rawsim.jsonl.gz") as lines:
        for row in map(json.loads, lines):
            twin.submit(event_from(row | {"id": str(row["id"])}))
    twin.flush()
    orders = sorted(twin.take_closed(), key=lambda order: order.created)
    seconds = np.array([order.closed - order.created for order in orders])
    steady = solve(twin.figures()).order_seconds
    print(f"steady state: {steady:.0f} s against {seconds.mean():.0f} s (target: within 20%)", end=" ")
    print(outcome(abs(steady / seconds.mean() - 1) <= 0.2))
    first = (order.first_forecast for order in orders[UNSCORED_ORDERS:])
    errors = seconds[UNSCORED_ORDERS:, None] - np.array([(it.p10, it.p50, it.p90) for it in first])
    shares = np.array([0.1, 0.5, 0.9])
    pinball = np.maximum(shares * errors, (shares - 1) * errors).mean()
    ratio = pinball / json.loads((FOREIGN / "boosting.json").read_text())["rawsim"]["pinball"]
    covered = ((errors[:, 0] >= 0) & (errors[:, 2] <= 0)).mean()
    print(f"pinball loss: {pinball:.1f} s, {ratio:.2f} of boosting's (target: 0.9) {outcome(ratio <= 0.9)}")
    print(f"coverage: {covered:.0%} (target: 75-85%) {outcome(0.75 <= covered <= 0.85)}", flush=True)


def measures(truth):
    distance = truth.totals["rack_distance"] / truth.completed_orders
    return distance, truth.order_time.quantile(0.9), truth.completed_orders, truth.late_orders


def compare(zone, seed, changes):
    """One line: the measures with the plans, over those without."""
    zone = zone | changes
    planned, usual = measures(play(zone, seed, *SPANS, follow=True).truth("z")), measures(ignored(zone, seed, *SPANS))
    distance, p90, throughput = np.divide(planned[:3], usual[:3])
    line = f"{zone['refill']}, seed {seed}, {changes}: distance {distance:.3f}, p90 {p90:.2f}"
    line += f", throughput {throughput:.2f}, late {planned[3]} against {usual[3]}"
    if "overtaking" not in changes:
        line += f" (target: 0.55, 1.1, no more) {outcome(distance <= 0.55 and p90 <= 1.1 and planned[3] <= usual[3])}"
    print(line, flush=True)


def curve(refill, seeds):
    zone = LOPSIDED["rack-floor"] | {"refill": refill}
    for overtaking in OVERTAKING[refill]:
        compare(zone, seeds[0], {"overtaking": overtaking})
    for seed in seeds:
        compare(zone, seed, {})
        compare(zone, seed, {"due_seconds": round(ignored(zone, seed, *SPANS).order_time.quantile(0.9))})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3, help="0 leaves the closed loop out")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    if FOREIGN.exists():
        foreign_log()
    for refill in OVERTAKING if seeds else ():
        curve(refill, seeds)


if __name__ == "__main__":
    main()
