"""Rolls forward workstations: an order takes a place on a line, its totes come, and the picker takes it in turn."""

import numpy as np

from twin.forecasting.draws import FEWEST_ROLLOUTS, exponential, poisson, rate_error, time_left, total_time
from twin.forecasting.first_come import MOST_ARRIVALS, count_arrivals, count_waiting
from twin.forecasting.order_line import AT, ELAPSED, PICKS, RELEASED, RUNNING_WORK, TOTES, WORK
from twin.forecasting.rollouts import KNOWN_PICK_SCV, PICK_MEAN, RATE, SWITCH_MEAN, SWITCH_SCV
from twin.util.compiled import Floats, Ints, compiled


@compiled
def roll_workstations(
    capacity: int,
    routed: bool,
    tote_gaps: Floats,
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
    """`tote_gaps` has each station's mean and scv. `places` holds when each of a line's last orders completes."""
    np.random.seed(seed)
    n, whole = len(table), len(horizons) > 0
    completions, waits = np.zeros((runs, len(rows))), np.zeros((runs, n if whole else 0))
    backlog = np.zeros((runs, len(horizons)))
    picker, places, turn = np.zeros(n), np.zeros((n, capacity)), np.zeros(n, np.int64)
    total_rate = 0.0
    for i in range(n):
        total_rate += table[i, RATE]
    run = spent = 0
    while run < runs and (run < FEWEST_ROLLOUTS or spent < budget):
        for i in range(n):
            picker[i], turn[i] = exponential(stops[i]), 0
            for place in range(capacity):
                places[i, place] = 0.0
        rate, arrival, row = total_rate * rate_error(rate_noise) / order_size, 0.0, 0
        while row < len(rows) + (MOST_ARRIVALS if whole else 0):
            if row == len(rows):
                for i in range(n):
                    tote = places[i, turn[i]] + total_time(1.0, tote_gaps[i, 0], tote_gaps[i, 1])
                    waits[run, i] = max(picker[i], tote)
            if row < len(rows):
                i, picks, totes = int(rows[row, AT]), rows[row, PICKS], rows[row, TOTES]
                work, released = rows[row, WORK] / max(picks, 1.0), rows[row, RELEASED] > 0
            elif rate <= 0 or arrival > horizons[-1]:
                break
            elif picker.min() > horizons[-1]:
                count_arrivals(arrival, rate, order_size, horizons, backlog[run])
                break
            else:
                arrival += exponential(1 / rate)
                i = _by_share(table, total_rate) if routed else -1
                picks, totes, work, released = 1 + poisson(order_size - 1), 0.0, 1.0, False
            if i < 0:
                i = _first_with_room(places, turn, picker, arrival)
            mean, scv, t = table[i, PICK_MEAN], table[i, KNOWN_PICK_SCV], picker[i]
            tote, closing_for = 0.0 if released else max(arrival, places[i, turn[i]]), 0.0
            if row < len(rows) and rows[row, RUNNING_WORK] > 0:
                t += time_left(mean * rows[row, RUNNING_WORK], scv, rows[row, ELAPSED])
            elif row < len(rows):
                closing_for = rows[row, ELAPSED]
            for pick in range(int(picks)):
                if pick >= totes:
                    tote += total_time(1.0, tote_gaps[i, 0], tote_gaps[i, 1])
                t = max(t, tote)
                count_waiting(arrival, t, 1.0, horizons, backlog[run])
                t += total_time(1.0, mean * work, scv)
            t += time_left(table[i, SWITCH_MEAN], table[i, SWITCH_SCV], closing_for)
            picker[i] = places[i, turn[i]] = t
            turn[i] = (turn[i] + 1) % capacity
            if row < len(rows):
                completions[run, row] = t
            row += 1
            spent += 1 + int(picks)
        run += 1
    return completions[:run], waits[:run], backlog[:run]


@compiled
def _first_with_room(places: Floats, turn: Ints, picker: Floats, now: float) -> int:
    """Among lines that have room at once, the one with the fewest orders on it."""
    best, best_time, best_load = 0, np.inf, 0
    for i in range(len(picker)):
        time, load = max(places[i, turn[i]], now), 0
        if time == now:
            for place in range(places.shape[1]):
                load += places[i, place] > now
        if time < best_time or (time == best_time and load < best_load):
            best, best_time, best_load = i, time, load
    return best


@compiled
def _by_share(table: Floats, total_rate: float) -> int:
    left = np.random.random() * total_rate
    for i in range(len(table) - 1):
        left -= table[i, RATE]
        if left < 0:
            return i
    return len(table) - 1
