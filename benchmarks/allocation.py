"""How cheap the plans of `twin allocate` are, on the floors of ../shared/data/allocation.

Each figure is one run of the command on every core, and each plan passes ../shared/tools/check_plan.py. Costs are
held against the paper's annealer and the best known plans, both from costs.json. Memory is the process's peak.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.load import outcome

SHARED = Path(__file__).resolve().parents[2] / "shared"
FLOORS = SHARED / "data/allocation"
CLEARLY_CHEAPER = {"medium-200": 0.35, "large-400": 0.35}


def allocate(name, *options):
    """The checked plan, and the peak memory in MB."""
    floor = FLOORS / f"{name}.json"
    with tempfile.NamedTemporaryFile() as output:
        command = [sys.executable, "-m", "twin_adapters.cli", "allocate", floor, "--json", *map(str, options)]
        with subprocess.Popen(command, stdout=output) as process:
            usage = os.wait4(process.pid, 0)[2]
        subprocess.check_output([sys.executable, SHARED / "tools/check_plan.py", floor, output.name])
        return json.loads(Path(output.name).read_text()), usage.ru_maxrss / 1024


def one_second(name, known, seed):
    plan, _ = allocate(name, "--seconds", 1, "--seed", seed)
    paper, least = known["paper_annealer"]["cost"], CLEARLY_CHEAPER.get(name, 0)
    saving = 1 - plan["cost"] / paper
    print(
        f"{name}: {plan['cost']:g} after {plan['search_seconds']:.2f} s, {saving:.1%} below the paper's annealer"
        f" ({paper:g}) (target: {least:.0%} within 1 s) {outcome(saving >= least and plan['search_seconds'] <= 1)}"
    )


def full_search(name, known, seed):
    seconds = 60 if name == "huge-3000" else 10
    plan, megabytes = allocate(name, "--seconds", seconds, "--seed", seed)
    best = known["best_known"]["cost"]
    excess = plan["cost"] / best - 1
    print(
        f"{name}: {plan['cost']:g} after {plan['search_seconds']:.1f} s in {megabytes:.0f} MB, {excess:+.1%} on the"
        f" best known ({best:g}) (target: +5% within {seconds} s and 1 GB)"
        f" {outcome(excess <= 0.05 and megabytes < 1000 and plan['search_seconds'] <= seconds)}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    if not FLOORS.exists():
        print("skipped: ../shared/data is not beside this checkout")
        return
    costs = json.loads((FLOORS / "costs.json").read_text())
    for name, known in costs.items():
        if known["paper_annealer"]:
            one_second(name, known, seed)
    for name, known in costs.items():
        full_search(name, known, seed)
    plan, _ = allocate("small-10", "--exact")
    print(
        f"small-10, exact: {plan['cost']:g} with a bound of {plan['bound']:g} after {plan['search_seconds']:.1f} s"
        f" (target: proved optimal) {outcome(plan['gap'] == 0)}"
    )


if __name__ == "__main__":
    main()
