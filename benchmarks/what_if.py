"""Whether a what-if's ranges hold what the emulator then does, and whether `servers_needed` are enough and few.

For each seed a twin that is told only crews and shifts watches a building. From the third day on it is asked each
what-if once a day. A copy of the emulator makes the change and goes on, and the ranges of the next eight hours are held
against its outcome. Late orders count only where p90 is above 0.

Then the emulator is staffed hour by hour with the outlook's `servers_needed`, and again with one fewer in one zone.
"""

import argparse
import multiprocessing
from collections import defaultdict
from functools import partial

import numpy as np

from benchmarks.buildings import BY_DAY, DAY_SHIFT, HOUR, TRUCKS, building, emulation, late_orders, play, undeclared
from benchmarks.load import outcome
from twin_adapters.testing import Scenario

SITE = building((4, 4, 3), cutoffs=TRUCKS[2:], shifts=DAY_SHIFT, demand_profile=BY_DAY)
_AHEAD = 8 * HOUR


def changes_at(now):
    """Each puts a cut-off in doubt, or takes the doubt away."""
    more_demand = {"zone": "pick", "demand_factor": 1.25, "until": now + _AHEAD}
    return {
        "one packer fewer": [{"zone": "pack", "add_servers": -1}],
        "25% more demand": [more_demand],
        "25% more demand and a packer more": [more_demand, {"zone": "pack", "add_servers": 1}],
        "picks 50% slower": [{"zone": "pick", "pick_time_factor": 1.5}],
        "packing ends at 17:30": [{"zone": "pack", "shift_end": now // 86_400 * 86_400 + 17.5 * HOUR}],
    }


def after_changes(floor, changes, hours, measure):
    """What `measure` finds so many hours after the changes. A forked process plays them, and the floor is untouched."""
    receiving, sending = multiprocessing.Pipe(duplex=False)

    def work():
        floor.change(*changes)
        sending.send(measure(play(floor, hours * HOUR)))

    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    sending.close()
    found = receiving.recv()
    process.join()
    return found


def moments(seeds, days):
    """A twin and its floor, on each day from the third, at times from 09:12 to 15:12."""
    for seed in range(seeds):
        twin = Scenario(SITE, seed, forecasts=False, review_seconds=None, twin_site=undeclared(SITE))
        floor = emulation(SITE, seed)
        for day in range(2, 2 + days):
            seconds = floor.start + (24 * day + 3.2 + (seed * days + day) % 7) * HOUR - floor.now
            floor.reset_truth()
            yield twin.run(seconds), play(floor, seconds)


def cutoffs_made(outlook, floor):
    return [late_orders(floor, due=it.due) == 0 for it in outlook.cutoffs]


def held(outlook, floor):
    """By figure, whether each range of the hours ahead holds the outcome."""
    journeys = floor.truth("pick").journeys.values()
    found = defaultdict(list)
    for cutoff in (it for it in outlook.cutoffs if it.due <= outlook.at + _AHEAD):
        finish = max((it.completed or np.inf for it in journeys if it.due == cutoff.due), default=0.0)
        if finish > outlook.at:
            found["finish"].append(cutoff.finish.p10 <= finish <= cutoff.finish.p90)
        late = late_orders(floor, due=cutoff.due)
        if cutoff.late_orders.p90:
            found["late orders"].append(cutoff.late_orders.p10 <= late <= cutoff.late_orders.p90)
    stays = [stay for it in journeys for stay in it.stays if (stay.completed or np.inf) > outlook.at]
    for hour in outlook.hours[: _AHEAD // HOUR]:
        end = hour.start + HOUR
        for zone, said in hour.zones.items():
            count = sum(it.zone == zone and it.created <= end < (it.completed or np.inf) for it in stays)
            found["open orders"].append(said.open_orders.p10 <= count <= said.open_orders.p90)
    return found


def staffed_as_needed(outlook, short=None):
    """The changes that give each zone its `servers_needed`, and the zone `short` one fewer."""
    return [
        {"zone": zone, "from": hour.start, "until": hour.start + HOUR, "add_servers": more}
        for hour in outlook.hours
        for zone, it in hour.zones.items()
        if it.servers and (more := max(it.servers_needed - (zone == short), 1) - it.servers)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--days", type=int, default=7)
    options = parser.parse_args()
    covered = defaultdict(lambda: defaultdict(list))
    made = defaultdict(list)
    people = []
    for twin, floor in moments(options.seeds, options.days):
        for name, changes in changes_at(twin.now).items():
            for figure, holds in after_changes(floor, changes, 24, partial(held, twin.what_if(*changes).after)).items():
                covered[name][figure] += holds
                covered["all"][figure] += holds
        outlook = twin.outlook()
        people += [[it.servers_needed, it.servers] for hour in outlook.hours for it in hour.zones.values()]
        for short in None, *SITE["zones"]:
            made[short] += after_changes(floor, staffed_as_needed(outlook, short), 24, partial(cutoffs_made, outlook))
    for name, figures in sorted(covered.items(), key=lambda it: it[0] == "all"):
        print(f"{name}: " + ", ".join(f"{key} {np.mean(it):.0%} of {len(it)}" for key, it in sorted(figures.items())))
    print(f"(target: about 80%) {outcome(all(0.72 <= np.mean(it) <= 0.9 for it in covered['all'].values()))}")
    needed, rostered = np.sum(people, axis=0)
    enough = np.mean(made.pop(None))
    print(
        f"servers_needed, {needed / rostered:.0%} of the roster: {enough:.0%} of cut-offs made (target: 90%)", end=" "
    )
    print(outcome(enough >= 0.9))
    for zone, cutoffs in made.items():
        print(f"  one fewer in {zone}: {np.mean(cutoffs):.0%} of {len(cutoffs)}")


if __name__ == "__main__":
    main()
