"""Rolls forward a robot that circles its stations.

A run of picks is one gamma draw, and a station's arrivals are drawn only when the robot looks, so the work does not
grow with the queues. Orders of several lines come through `mass`, a gamma process with mean t that all stations share:
a station's arrivals are Poisson in it, which gives them the variance and covariance of batches.
"""

from typing import NamedTuple

import numpy as np

from twin.forecasting.draws import (
    DEMAND_LASTS,
    FEWEST_ROLLOUTS,
    exponential,
    poisson,
    rate_error,
    time_left,
    total_time,
)
from twin.forecasting.lineup import AHEAD, COUNT, ELAPSED, GATE, ORDER, STATION, TOTAL_WORK, WORK, WORK_AHEAD
from twin.forecasting.rollouts import KNOWN_PICK_SCV, PICK_MEAN, PICK_SCV, RATE, SWITCH_MEAN, SWITCH_SCV
from twin.util.compiled import Floats, Ints, compiled

GATED, GLOBALLY_GATED, UP_TO_LIMIT, ONE_WHILE_SWITCHING = range(4)
NO_LIMIT = 2**50
_STOP_AT, _RULE, _LIMIT = range(3)


class Position(NamedTuple):
    step: int
    moving: bool
    """Whether it has left that step's station."""
    elapsed: float
    """Of the switch."""
    visit_picks: float
    stop: float
    """The mean rest of its stop."""


@compiled
def roll_route(
    steps: Ints,
    to_depot: bool,
    table: Floats,
    companions: float,
    rate_noise: float,
    queues: Floats,
    marks: Floats,
    running: Floats,
    position: Position,
    orders: int,
    horizons: Floats,
    runs: int,
    budget: int,
    seed: int,
) -> tuple[Floats, Floats, Floats]:
    """`steps` has the station, rule and limit of each visit in a round. `budget` bounds the turns of all runs."""
    np.random.seed(seed)
    n, whole = len(table), len(horizons) > 0
    completions, waits = np.zeros((runs, orders)), np.zeros((runs, n if whole else 0))
    backlog = np.zeros((runs, len(horizons)))
    first_mark, lines = np.full(n, len(marks)), np.zeros(orders, np.int64)
    for mark in range(len(marks) - 1, -1, -1):
        first_mark[int(marks[mark, STATION])] = mark
        lines[int(marks[mark, ORDER])] += 1
    total_rate = waiting = 0.0
    for i in range(n):
        total_rate += table[i, RATE]
        waiting += queues[i, COUNT]
    clumping = companions / total_rate if total_rate > 0 else 0.0
    served, served_work, extra, gate, looked = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    next_mark, unpicked, aboard = np.zeros(n, np.int64), np.zeros(orders, np.int64), np.zeros(orders, np.int64)
    run = spent = 0
    while run < runs and (run < FEWEST_ROLLOUTS or spent < budget):
        pace, t = rate_error(rate_noise), exponential(position.stop)
        for i in range(n):
            served[i] = served_work[i] = extra[i] = looked[i] = 0.0
            gate[i], next_mark[i] = queues[i, GATE], first_mark[i]
            if whole:
                waits[run, i] = -1.0
        for row in range(len(running)):
            i = int(running[row, STATION])
            t += time_left(table[i, PICK_MEAN] * running[row, WORK], table[i, KNOWN_PICK_SCV], running[row, ELAPSED])
            if running[row, ORDER] >= 0:
                completions[run, int(running[row, ORDER])] = t
        carried = 0
        for order in range(orders):
            unpicked[order] = lines[order]
            if to_depot and lines[order] == 0:
                aboard[carried] = order
                carried += 1
        pending = len(marks) + (n if whole else 0)
        step, moving, made, fresh = position.step, position.moving, position.visit_picks, False
        mass = mass_time = round_began = 0.0
        horizon = turns = 0
        while (pending or carried or horizon < len(horizons)) and turns < budget // FEWEST_ROLLOUTS:
            turns += 1
            i, rule = steps[step, _STOP_AT], steps[step, _RULE]
            gated = rule <= GLOBALLY_GATED
            look_from = look_to = 0
            if moving:
                if rule != ONE_WHILE_SWITCHING or made == 0:
                    elapsed = position.elapsed if turns == 1 else 0.0
                    t += time_left(table[i, SWITCH_MEAN], table[i, SWITCH_SCV], elapsed)
                step += 1
                if step == len(steps):
                    for held in range(carried):
                        completions[run, aboard[held]] = t
                    if t == round_began and fresh and pending == 0:  # Rounds that take no time would never end.
                        t += min(1 / total_rate, 60.0) if total_rate > 0 else 60.0
                    step, carried, round_began, fresh = 0, 0, t, True
                i, rule, made = steps[step, _STOP_AT], steps[step, _RULE], 0.0
                gated, fresh = rule <= GLOBALLY_GATED, fresh or rule == GATED
                if rule == GATED:
                    look_from, look_to = i, i + 1
                elif rule == GLOBALLY_GATED and step == 0:
                    look_to = n
            closing = look_to > 0
            due = horizon < len(horizons) and t >= horizons[horizon]
            if due and not closing:
                look_to = n
            elif not gated and made < steps[step, _LIMIT] and served[i] == queues[i, COUNT] and extra[i] == 0:
                look_from, look_to = i, i + 1
            if look_to > 0:
                now = min(t, DEMAND_LASTS)
                mass += total_time(now - mass_time, pace, clumping)
                mass_time = now
                for j in range(look_from, look_to):
                    extra[j] += poisson(table[j, RATE] * (mass - looked[j]))
                    looked[j] = mass
                    if closing:
                        gate[j] = queues[j, COUNT] - served[j] + extra[j]
            moving = False
            if due:
                if not closing:
                    backlog[run, horizon] = waiting - served.sum() + extra.sum()
                    horizon += 1
                continue
            known = queues[i, COUNT] - served[i]
            room = gate[i] if gated else steps[step, _LIMIT] - made
            if whole and known == 0 and waits[run, i] < 0 and (fresh if gated else room > 0):
                waits[run, i] = t
                pending -= 1
            take = min(room, known if known > 0 else extra[i])
            if take <= 0:
                moving = True
                continue
            if horizon < len(horizons) and table[i, PICK_MEAN] > 0:
                take = min(take, np.floor((horizons[horizon] - t) / table[i, PICK_MEAN]) + 1)
            if known == 0:
                t += total_time(take, table[i, PICK_MEAN], table[i, PICK_SCV])
                extra[i] -= take
            else:
                mark = next_mark[i]
                marked = mark < len(marks) and marks[mark, STATION] == i
                upto = marks[mark, AHEAD] + 1 if marked else queues[i, COUNT]
                work = marks[mark, WORK_AHEAD] + marks[mark, WORK] if marked else queues[i, TOTAL_WORK]
                left = max(upto - served[i], 1.0)
                take, each = min(take, left), max(work - served_work[i], 0.0) / left
                t += total_time(take, each * table[i, PICK_MEAN], table[i, KNOWN_PICK_SCV])
                served[i] += take
                served_work[i] += take * each
                while mark < len(marks) and marks[mark, STATION] == i and marks[mark, AHEAD] < served[i]:
                    order = int(marks[mark, ORDER])
                    completions[run, order] = t
                    unpicked[order] -= 1
                    if to_depot and unpicked[order] == 0:
                        aboard[carried] = order
                        carried += 1
                    pending -= 1
                    mark += 1
                next_mark[i] = mark
            gate[i] -= take
            made += take
        if pending or carried or horizon < len(horizons):
            _extrapolate(t, queues, marks, served, next_mark, completions[run], waits[run])
            level = waiting - served.sum() + extra.sum()
            drift = (level - waiting) / t if t > 0 and abs(level - waiting) > 50 else 0.0
            for later in range(horizon, len(horizons)):
                backlog[run, later] = max(level + drift * (horizons[later] - t), 0.0)
        run += 1
        spent += turns
    return completions[:run], waits[:run], backlog[:run]


@compiled
def _extrapolate(
    t: float, queues: Floats, marks: Floats, served: Floats, next_mark: Ints, completions: Floats, waits: Floats
) -> None:
    """A run that is out of turns goes on at each station's pace so far."""
    for mark in range(len(marks)):
        i, order = int(marks[mark, STATION]), int(marks[mark, ORDER])
        if mark >= next_mark[i]:
            completions[order] = max(completions[order], t * (marks[mark, AHEAD] + 1) / max(served[i], 1.0))
    for i in range(len(waits)):
        if waits[i] < 0:
            waits[i] = t * (queues[i, COUNT] + 1) / max(served[i], 1.0)
