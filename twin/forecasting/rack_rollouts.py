"""Rolls forward a rack floor: a station that runs out of work takes the oldest orders as its next batch.

A batch's racks are not known ahead, so its picks come in random order, and each rack's wait is spread over them.
"""

import numpy as np

from twin.forecasting.draws import FEWEST_ROLLOUTS, exponential, poisson, rate_error, time_left, total_time
from twin.forecasting.first_come import MOST_ARRIVALS, count_arrivals, soonest
from twin.forecasting.order_line import AT, ELAPSED, PICKS, RELEASED, RUNNING_WORK
from twin.forecasting.rollouts import KNOWN_PICK_SCV, PICK_MEAN, PICK_SCV, RATE, SWITCH_MEAN, SWITCH_SCV
from twin.util.compiled import Floats, compiled


@compiled
def roll_rack_floor(
    capacity: int,
    picks_per_rack: float,
    table: Floats,
    order_size: float,
    rate_noise: float,
    rows: Floats,
    stops: Floats,
    horizons: Floats,
    runs: int,
    budget: int,
    seed: int,
) -> tuple[Floats, Floats, Floats]:
    """The table's switch time is a station's wait for one rack. Released orders come first in `rows`."""
    np.random.seed(seed)
    n, whole = len(table), len(horizons) > 0
    completions, waits = np.zeros((runs, len(rows))), np.zeros((runs, n if whole else 0))
    backlog = np.zeros((runs, len(horizons)))
    free, lasts, committed = np.zeros(n), np.zeros(n), np.zeros(n)
    released, total_rate = 0, 0.0
    while released < len(rows) and rows[released, RELEASED] > 0:
        committed[int(rows[released, AT])] += rows[released, PICKS]
        released += 1
    for i in range(n):
        total_rate += table[i, RATE]
    run = spent = 0
    while run < runs and (run < FEWEST_ROLLOUTS or spent < budget):
        for i in range(n):
            free[i], lasts[i] = exponential(stops[i]), _batch_time(table, i, committed[i], picks_per_rack)
        for row in range(released):
            if rows[row, RUNNING_WORK] > 0:
                i = int(rows[row, AT])
                free[i] += time_left(table[i, PICK_MEAN], table[i, KNOWN_PICK_SCV], rows[row, ELAPSED])
        for row in range(released):
            i = int(rows[row, AT])
            completions[run, row] = free[i] + lasts[i] * _last_of(rows[row, PICKS], committed[i])
        for i in range(n):
            _count_batch(0.0, free[i], lasts[i], committed[i], horizons, backlog[run])
            free[i] += lasts[i]
        rate = total_rate * rate_error(rate_noise) / order_size
        arrival = exponential(1 / rate) if rate > 0 else np.inf
        row, probed, arrivals = released, not whole, 0
        while row < len(rows) or not probed or (whole and arrival < horizons[-1] and arrivals < MOST_ARRIVALS):
            i, first = soonest(free), row
            if row == len(rows) and probed and free[i] > horizons[-1]:
                count_arrivals(arrival, rate, order_size, horizons, backlog[run])
                break
            row = min(row + capacity, len(rows))
            start, picks = free[i] if row > first or not probed else max(free[i], arrival), 0.0
            for member in range(first, row):
                picks += rows[member, PICKS]
            waiting, members = picks, row - first
            while members < capacity and arrival <= start:
                size = 1 + poisson(order_size - 1)
                _count_batch(arrival, start, 0.0, size, horizons, backlog[run])
                picks, members, arrivals = picks + size, members + 1, arrivals + 1
                arrival += exponential(1 / rate)
            seconds = _batch_time(table, i, picks, picks_per_rack)
            for member in range(first, row):
                completions[run, member] = start + seconds * _last_of(rows[member, PICKS], picks)
            if not probed and row - first < capacity:
                probed, alone = True, _batch_time(table, i, 1.0, picks_per_rack)
                for station in range(n):
                    waits[run, station] = start + max(seconds * np.random.random(), alone - table[i, PICK_MEAN])
            _count_batch(0.0, start, 0.0, waiting, horizons, backlog[run])
            _count_batch(start, start, seconds, picks, horizons, backlog[run])
            free[i] = start + seconds
            spent += 1 + members
        run += 1
        spent += released + n
    return completions[:run], waits[:run], backlog[:run]


@compiled
def _batch_time(table: Floats, i: int, picks: float, picks_per_rack: float) -> float:
    racks = max(picks / picks_per_rack, min(picks, 1.0))
    picking = total_time(picks, table[i, PICK_MEAN], table[i, PICK_SCV])
    return picking + total_time(racks, table[i, SWITCH_MEAN], table[i, SWITCH_SCV])


@compiled
def _last_of(picks: float, batch_picks: float) -> float:
    """How far into a batch an order's last pick falls."""
    if picks <= 0:
        return 0.0
    return float(picks + (batch_picks - picks) * np.random.random() ** (1 / picks)) / batch_picks


@compiled
def _count_batch(since: float, start: float, seconds: float, picks: float, horizons: Floats, backlog: Floats) -> None:
    """Count picks that wait from `since`, and start evenly over the `seconds` from `start`."""
    for horizon in range(len(horizons)):
        if since <= horizons[horizon] < start + seconds:
            backlog[horizon] += picks * min((start + seconds - horizons[horizon]) / max(seconds, 1e-9), 1.0)
