"""Mean waits and order times under gated and exhaustive service.

Phase p lasts from station p's cut-off to that of p + 1, so an order that arrives in it is served from p + 1 round to
p. Its time is linear in the work that it finds, so it is enough to carry each phase's mean work forward. Every mean is
weighted by the phase's share of the time.
"""

from twin.queueing.route import EXHAUSTIVE, CyclicRoute, Orders, Workspace
from twin.util.compiled import Floats, kernel


@kernel
def _found_in_phase(route: CyclicRoute, cycle: float, space: Workspace, p: int, work: Floats) -> tuple[float, float]:
    """Fill in the work found at each station; return the phase's share and the time until p + 1 is being served."""
    load, cut_off = space.load, space.cut_off
    stations = len(load)
    exhaustive = route.discipline == EXHAUSTIVE
    visit = (p + 1) % stations if exhaustive else p
    switching, visiting = space.switch_share[p], load[visit]
    share = switching + visiting
    switch_left = switching * route.switch_mean[p] * (1 + route.switch_scv[p]) / 2
    visit_left = (space.covariance[visit, visit] + cycle * visiting * visiting) / 2
    elapsed = switch_left + visit_left + visiting * route.switch_mean[p]
    for k in range(stations):
        since_cut_off = cycle * (cut_off[p] - cut_off[k] + (k > p))
        work[k] = space.covariance[visit, k] + load[k] * (share * since_cut_off + elapsed)
    if not exhaustive:
        work[visit] = visiting * elapsed
        return share, elapsed
    since_cut_off = cycle * (cut_off[p] - cut_off[visit] + (visit > p))
    work[visit] = visiting * (switching * since_cut_off + switch_left) + (1 - visiting) * visit_left
    return share, switch_left


@kernel
def tabulate_waits(route: CyclicRoute, cycle: float, space: Workspace) -> None:
    """Fill `table[p, k]` with the wait at k of a lone pick, summed over the phases up to p."""
    load, table, work = space.load, space.table, space.scratch[0]
    stations = len(load)
    for p in range(stations):
        share, time = _found_in_phase(route, cycle, space, p, work)
        k = p
        for _ in range(stations):
            k = k + 1 if k + 1 < stations else 0
            table[p, k] = time + work[k] + (table[p - 1, k] if p else 0.0)
            time += space.stretch[k] * (work[k] + load[k] * time) + share * route.switch_mean[k]


@kernel
def _fill_growth(route: CyclicRoute, space: Workspace, growth: Floats, delay: Floats) -> None:
    """A delay on reaching station j has grown by `growth[k] / growth[j]` on reaching k, since more picks get in.

    `delay[j]` is what one pick at j causes, on that scale.
    """
    growth[0] = 1.0
    for k in range(len(space.load)):
        growth[k + 1] = growth[k] * (1 + space.stretch[k] * space.load[k])
        delay[k] = route.pick_mean[k] * space.stretch[k] / growth[k + 1]


@kernel
def station_waits(route: CyclicRoute, space: Workspace) -> None:
    """Fill `wait`: a lone pick's, plus the delay from its own order's earlier picks. Follows `tabulate_waits`."""
    stations, cut_off = len(space.load), space.cut_off
    growth, delay = space.scratch[1], space.scratch[2]
    _fill_growth(route, space, growth, delay)
    for k in range(stations):
        space.wait[k] = space.table[stations - 1, k]
        if space.arrival_rate[k] > 0:
            own = route.pick_mean[k] * (space.pairs[k, k] - space.arrival_rate[k]) / 2
            for j in range(k):
                own += space.pairs[k, j] * delay[j] * growth[k] * (1 + cut_off[j] - cut_off[k])
            for j in range(k + 1, stations):
                own += space.pairs[k, j] * delay[j] * growth[k] * growth[stations] * (cut_off[j] - cut_off[k])
            space.wait[k] += own / space.arrival_rate[k]


@kernel
def time_to_last_pick(route: CyclicRoute, orders: Orders, space: Workspace) -> float:
    """The orders' times until their last pick ends, weighted by their rates. Follows `tabulate_waits`."""
    station, picks, table, cut_off = space.stop_station, space.stop_picks, space.table, space.cut_off
    stations = len(cut_off)
    growth, delay = space.scratch[1], space.scratch[2]
    _fill_growth(route, space, growth, delay)
    total = 0.0
    for basket in range(len(orders.rate)):
        first, end = space.stop_start[basket], space.stop_start[basket + 1]
        before = after = time = 0.0
        for stop in range(first, end):
            after += picks[stop] * delay[station[stop]]
        for stop in range(first, end):
            # This stop is the order's last in the phases from its own up to that of the next stop.
            last, wraps = station[stop], stop + 1 == end
            following = station[first if wraps else stop + 1]
            time += table[following - 1, last] if following else 0.0
            time -= table[last - 1, last] if last else 0.0
            time += table[stations - 1, last] if wraps else 0.0
            after -= picks[stop] * delay[last]
            own = growth[last] * (before + growth[stations] * after) + picks[stop] * route.pick_mean[last]
            time += own * (cut_off[following] - cut_off[last] + wraps)
            before += picks[stop] * delay[last]
        total += orders.rate[basket] * time
    return total


@kernel
def time_to_depot(route: CyclicRoute, orders: Orders, cycle: float, space: Workspace) -> float:
    """The orders' times until the depot is passed with all their picks, weighted by their rates."""
    station, cut_off = space.stop_station, space.cut_off
    stations = len(cut_off)
    work = space.scratch[0]
    same_lap = space.scratch[1]
    next_lap = space.scratch[2]
    starting_at = space.scratch[3]
    _delay_at_depot(route, space, same_lap, next_lap)
    starting_at.fill(0.0)
    total = rate = 0.0
    for basket in range(len(orders.rate)):
        first = station[space.stop_start[basket]]
        starting_at[first] += orders.rate[basket]
        rate += orders.rate[basket]
        for stop in range(space.stop_start[basket], space.stop_start[basket + 1]):
            k = station[stop]
            a_lap_early = cut_off[k] - cut_off[first]
            delay = same_lap[k] + a_lap_early * (next_lap[k] - same_lap[k])
            total += orders.rate[basket] * space.stop_picks[stop] * route.pick_mean[k] * delay
    missed = 0.0
    for p in range(stations):
        share, time = _found_in_phase(route, cycle, space, p, work)
        missed += starting_at[p]
        time = _finish_lap(route, space, p + 1, share, time, work)
        total += (rate - missed) * time + missed * _finish_lap(route, space, 0, share, time, work)
    return total


@kernel
def _finish_lap(route: CyclicRoute, space: Workspace, first: int, share: float, time: float, work: Floats) -> float:
    """The time of reaching the depot from station `first`. The work at k is `work[k] + load[k] * time` throughout."""
    load, exhaustive = space.load, route.discipline == EXHAUSTIVE
    for k in range(first, len(load)):
        end = time + space.stretch[k] * (work[k] + load[k] * time)
        work[k] = -load[k] * (end if exhaustive else time)
        time = end + share * route.switch_mean[k]
    return time


@kernel
def _delay_at_depot(route: CyclicRoute, space: Workspace, same_lap: Floats, next_lap: Floats) -> None:
    """By how much a second of work at each station delays the end of its own lap, and of the next."""
    load, exhaustive = space.load, route.discipline == EXHAUSTIVE
    per_second = 1.0
    for k in range(len(load) - 1, -1, -1):
        same_lap[k] = space.stretch[k] * per_second
        per_second += load[k] * same_lap[k]
    for k in range(len(load) - 1, -1, -1):
        elsewhere = per_second - load[k] * same_lap[k]
        next_lap[k] = space.stretch[k] * (elsewhere if exhaustive else per_second)
        per_second = elsewhere + load[k] * next_lap[k]
