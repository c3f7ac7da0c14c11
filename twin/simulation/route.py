"""Simulates a robot that circles its stations: a polling system.

A run of picks is one gamma draw, and a station's arrivals are drawn only when the robot looks, so the work does not
grow with the queues. Orders of several lines come through `mass`, a gamma process with mean t that all stations share:
a station's arrivals are Poisson in it (a Cox process), which gives them the variance and covariance of batches.
"""

from typing import Any, NamedTuple

import numpy as np

from twin.simulation.draws import DEMAND_LASTS, exponential, poisson, rate_error, time_left, total_time
from twin.simulation.inputs import (
    FEWEST_RUNS,
    Records,
    Rollouts,
    SimulationInput,
    empty_rollouts,
    first_runs,
    record,
    wants_more,
)
from twin.simulation.queue_state import QueueState
from twin.util.compiled import Floats, Ints, compiled, kernel

GATED, GLOBALLY_GATED, UP_TO_LIMIT, ONE_WHILE_SWITCHING = range(4)
NO_LIMIT = 2**50
VISIT = record(station=int, discipline=int, limit=int)

_STATION = record(served=float, served_work=float, arrived=float, gate=float, mass=float, mark=int, first_mark=int)
"""`served` counts picks of the present queue, `arrived` the later ones that wait, and `mark` is the next one."""
_RUN = record(
    time=float,
    visit=int,
    moving=bool,
    visit_picks=float,
    gate_renewed=bool,  # A gate has closed since the run began, so a pick that arrived then is behind it.
    round_began=float,
    pace=float,
    mass=float,
    mass_time=float,
    pending=int,  # Marks and stations whose times are not known yet.
    carried=int,
    horizon=int,
    steps=int,
)


class RobotPosition(NamedTuple):
    """Where the robot is in its round."""

    visit: int
    moving: bool
    """Whether it has left that visit's station."""
    elapsed: float
    """Of the switch."""
    visit_picks: float
    stop: float
    """The mean rest of its stop."""


class RouteState(NamedTuple):
    """The queues and the robot."""

    picks: QueueState
    robot: RobotPosition


class RouteRule(NamedTuple):
    """The visits of one round, and whether orders complete only at its end."""

    visits: Records
    to_depot: bool


RouteInput = SimulationInput[RouteState, RouteRule]


class _Scratch(NamedTuple):
    """Memory that all runs use in turn. `unpicked` counts each order's marks, and `aboard` lists picked orders."""

    run: Records
    stations: Records
    unpicked: Ints
    aboard: Ints
    total_rate: float


@compiled
def simulate_route(given: RouteInput, seed: int) -> Rollouts:
    np.random.seed(seed)
    query = given.query
    marks = given.state.picks.marks
    stations: Records = np.zeros(len(given.demand.rate), _STATION)
    stations["first_mark"][:] = len(marks)
    for mark in range(len(marks) - 1, -1, -1):
        stations[marks[mark].station].first_mark = mark
    by_order = np.zeros((2, query.orders), np.int64)
    scratch = _Scratch(np.zeros(1, _RUN), stations, by_order[0], by_order[1], given.demand.rate.sum())
    rollouts = empty_rollouts(query, len(stations))
    runs = steps = 0
    while wants_more(query, runs, steps):
        steps += _roll(given, scratch, rollouts.completions[runs], rollouts.waits[runs], rollouts.backlog[runs])
        runs += 1
    return first_runs(rollouts, runs)


@kernel
def _roll(given: RouteInput, scratch: _Scratch, completions: Floats, waits: Floats, backlog: Floats) -> int:
    """One run, which returns its number of steps."""
    run = _start(given, scratch, completions, waits)
    while run.pending or run.carried or run.horizon < len(backlog):
        if run.steps >= given.query.budget // FEWEST_RUNS:
            _extrapolate(given, scratch, completions, waits, backlog)
            break
        run.steps += 1
        if run.moving:
            _move_on(given, scratch, completions)
        at_horizon = run.horizon < len(backlog) and run.time >= given.query.horizons[run.horizon]
        closed_gates = _look(given, scratch, at_horizon)
        run.moving = False
        if not at_horizon:
            _serve(given, scratch, completions, waits)
        elif not closed_gates:
            backlog[run.horizon] = _waiting(given, scratch)
            run.horizon += 1
    return int(run.steps)


@kernel
def _start(given: RouteInput, scratch: _Scratch, completions: Floats, waits: Floats) -> Any:
    """Reset the run to the present state, and finish the picks that are running."""
    picks, robot = given.state
    run = scratch.run[0]
    run.pace = rate_error(given.demand.rate_noise)
    run.time = exponential(robot.stop)
    run.visit = robot.visit
    run.moving = robot.moving
    run.visit_picks = robot.visit_picks
    run.pending = len(picks.marks) + len(waits)
    run.gate_renewed = False
    run.mass = run.mass_time = run.round_began = run.carried = run.horizon = run.steps = 0
    for index, station in enumerate(scratch.stations):
        station.served = station.served_work = station.arrived = station.mass = 0.0
        station.gate = picks.queues[index].gated
        station.mark = station.first_mark
    for pick in picks.running:
        mean = given.capacity.pick_mean[pick.station] * pick.work
        run.time += time_left(mean, given.capacity.known_pick_scv[pick.station], pick.elapsed)
        if pick.order >= 0:
            completions[pick.order] = run.time
    waits.fill(-1.0)
    scratch.unpicked.fill(0)
    for mark in picks.marks:
        scratch.unpicked[mark.order] += 1
    for order in range(len(completions)):
        _carry_if_picked(given, scratch, order)
    return run


@kernel
def _carry_if_picked(given: RouteInput, scratch: _Scratch, order: int) -> None:
    if given.rule.to_depot and scratch.unpicked[order] == 0:
        scratch.aboard[scratch.run[0].carried] = order
        scratch.run[0].carried += 1


@kernel
def _move_on(given: RouteInput, scratch: _Scratch, completions: Floats) -> None:
    """Switch to the next visit. At the end of a round, the orders aboard are complete."""
    run = scratch.run[0]
    left = given.rule.visits[run.visit]
    if left.discipline != ONE_WHILE_SWITCHING or run.visit_picks == 0:
        elapsed = given.state.robot.elapsed if run.steps == 1 else 0.0
        run.time += time_left(
            given.capacity.switch_mean[left.station], given.capacity.switch_scv[left.station], elapsed
        )
    run.visit += 1
    run.visit_picks = 0.0
    if run.visit == len(given.rule.visits):
        for place in range(run.carried):
            completions[scratch.aboard[place]] = run.time
        if run.time == run.round_began and run.gate_renewed and run.pending == 0:  # Instant rounds would never end.
            run.time += min(1 / scratch.total_rate, 60.0) if scratch.total_rate > 0 else 60.0
        run.visit = run.carried = 0
        run.round_began = run.time
        run.gate_renewed = True
    run.gate_renewed |= given.rule.visits[run.visit].discipline == GATED


@kernel
def _look(given: RouteInput, scratch: _Scratch, at_horizon: bool) -> bool:
    """Draw the arrivals at the stations where they matter now. Returns whether that closed gates."""
    run = scratch.run[0]
    visit = given.rule.visits[run.visit]
    here = scratch.stations[visit.station]
    closing = run.moving and (visit.discipline == GATED or (visit.discipline == GLOBALLY_GATED and run.visit == 0))
    everywhere = visit.discipline == GLOBALLY_GATED if closing else at_horizon
    emptied = here.served == given.state.picks.queues[visit.station].picks and here.arrived == 0
    if not (closing or at_horizon or (visit.discipline > GLOBALLY_GATED and run.visit_picks < visit.limit and emptied)):
        return False
    now = min(run.time, DEMAND_LASTS)
    clumping = given.demand.companions / scratch.total_rate if scratch.total_rate > 0 else 0.0
    run.mass += total_time(now - run.mass_time, run.pace, clumping)
    run.mass_time = now
    for index in range(0 if everywhere else visit.station, len(scratch.stations) if everywhere else visit.station + 1):
        station = scratch.stations[index]
        station.arrived += poisson(given.demand.rate[index] * (run.mass - station.mass))
        station.mass = run.mass
        if closing:
            station.gate = given.state.picks.queues[index].picks - station.served + station.arrived
    return bool(closing)


@kernel
def _serve(given: RouteInput, scratch: _Scratch, completions: Floats, waits: Floats) -> None:
    """Make as many picks as the discipline allows, up to the next mark or horizon. With none, the robot leaves."""
    run = scratch.run[0]
    visit = given.rule.visits[run.visit]
    station = scratch.stations[visit.station]
    mean = given.capacity.pick_mean[visit.station]
    gated = visit.discipline <= GLOBALLY_GATED
    present = given.state.picks.queues[visit.station].picks - station.served
    room = station.gate if gated else visit.limit - run.visit_picks
    if len(waits) and present == 0 and waits[visit.station] < 0 and (run.gate_renewed if gated else room > 0):
        waits[visit.station] = run.time
        run.pending -= 1
    picks = min(room, present if present > 0 else station.arrived)
    if picks <= 0:
        run.moving = True
        return
    if run.horizon < len(given.query.horizons) and mean > 0:
        picks = min(picks, np.floor((given.query.horizons[run.horizon] - run.time) / mean) + 1)
    if present == 0:
        run.time += total_time(picks, mean, given.capacity.pick_scv[visit.station])
        station.arrived -= picks
    else:
        picks = _serve_present(given, scratch, visit.station, picks, completions)
    station.gate -= picks
    run.visit_picks += picks


@kernel
def _serve_present(given: RouteInput, scratch: _Scratch, index: int, most: float, completions: Floats) -> float:
    """Make picks of the present queue, up to its next mark, and return their number."""
    run = scratch.run[0]
    station = scratch.stations[index]
    queues, marks, _ = given.state.picks
    marked = station.mark < len(marks) and marks[station.mark].station == index
    upto = marks[station.mark].ahead + 1 if marked else queues[index].picks
    work = marks[station.mark].work_ahead + marks[station.mark].work if marked else queues[index].work
    left = max(upto - station.served, 1.0)
    picks = min(most, left)
    each = max(work - station.served_work, 0.0) / left
    run.time += total_time(picks, each * given.capacity.pick_mean[index], given.capacity.known_pick_scv[index])
    station.served += picks
    station.served_work += picks * each
    for mark in marks[station.mark :]:
        if mark.station != index or mark.ahead >= station.served:
            break
        completions[mark.order] = run.time
        scratch.unpicked[mark.order] -= 1
        _carry_if_picked(given, scratch, mark.order)
        run.pending -= 1
        station.mark += 1
    return float(picks)


@kernel
def _waiting(given: RouteInput, scratch: _Scratch) -> float:
    waiting = 0.0
    for index, station in enumerate(scratch.stations):
        waiting += given.state.picks.queues[index].picks - station.served + station.arrived
    return waiting


@kernel
def _extrapolate(given: RouteInput, scratch: _Scratch, completions: Floats, waits: Floats, backlog: Floats) -> None:
    """A run that is out of steps goes on at each station's pace so far."""
    run = scratch.run[0]
    queues, marks, _ = given.state.picks
    for place, mark in enumerate(marks):
        station = scratch.stations[mark.station]
        if place >= station.mark:
            completions[mark.order] = max(
                completions[mark.order], run.time * (mark.ahead + 1) / max(station.served, 1.0)
            )
    for index in range(len(waits)):
        if waits[index] < 0:
            waits[index] = run.time * (queues[index].picks + 1) / max(scratch.stations[index].served, 1.0)
    waiting = _waiting(given, scratch)
    growth = waiting - queues["picks"][:-1].sum()
    drift = growth / run.time if run.time > 0 and abs(growth) > 50 else 0.0
    for later in range(run.horizon, len(backlog)):
        backlog[later] = max(waiting + drift * (given.query.horizons[later] - run.time), 0.0)
