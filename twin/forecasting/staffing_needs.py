"""The people that each zone needs in each hour.

A first plan treats work as a fluid that is done earliest due first, and staffs each hour for the most pressing cut-off
(the "optimal available" rule of "A Scheduling Model for Reduced CPU Energy"). Rollouts then try the plan, and add a
person at the bottleneck of each cut-off that is made less than nine times in ten.
"""

from math import ceil

import numpy as np

from twin.forecasting.flow_runs import FlowRuns, run_flow
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.simulation.network import inputs
from twin.util.compiled import Floats, Ints

_ON_TIME = 0.9
_MOST_TRIALS = 5
_SAMPLES_PER_HOUR = 12
_NOTICEABLE_SHARE = 0.01


def hourly_servers(snapshot: FlowSnapshot, horizons: Floats) -> tuple[Ints, Floats]:
    """By hour and zone: the most people at work, and the seconds in which anyone is."""
    starts = np.concatenate([[snapshot.time], horizons[:-1]])
    steps = (horizons - starts) / _SAMPLES_PER_HOUR
    times = (starts[:, None] + steps[:, None] * (np.arange(_SAMPLES_PER_HOUR) + 0.5)).ravel()
    people = np.stack([snapshot.servers(zone, times).sum(axis=1) for zone in range(len(snapshot.zones))], axis=1)
    people = people.reshape(len(horizons), _SAMPLES_PER_HOUR, -1)
    return people.max(axis=1), (people > 0).sum(axis=1) * steps[:, None]


def servers_needed(runs: FlowRuns) -> Ints:
    """By hour and zone."""
    snapshot, question = runs.snapshot, runs.question
    servers, seconds = hourly_servers(snapshot, question.horizons)
    needed = np.stack([_fluid_plan(runs, zone, seconds[:, zone]) for zone in range(len(snapshot.zones))], axis=1)
    starts = np.concatenate([[snapshot.time], question.horizons[:-1]])
    ends = question.horizons.tolist()
    hopeless = np.zeros(len(question.dues), np.bool_)
    tried: tuple[Ints, Floats] | None = None
    for _ in range(_MOST_TRIALS if len(question.dues) else 0):
        changes = [
            change
            for (hour, zone), more in np.ndenumerate((needed - servers) * (seconds > 0))
            for change in (snapshot.more_servers(zone, int(more), starts[hour], ends[hour]) if more else ())
        ]
        trial = run_flow(snapshot.with_adjustments(changes), question._replace(runs=min(question.runs, 16)))
        late = trial.late.mean(axis=0)
        if tried is not None:  # Some orders are late with any crew, as when their own trip takes too long.
            hopeless |= late > 0.95 * tried[1]
        failing = np.flatnonzero(((trial.late == 0).mean(axis=0) < _ON_TIME - 0.03) & ~hopeless)
        if not len(failing):
            break
        tried = needed, late
        more_people = np.zeros_like(needed)
        for cutoff in failing.tolist():
            zone = int(trial.rollouts.queueing[:, cutoff].mean(axis=0).argmax())
            working = np.flatnonzero((seconds[:, zone] > 0) & (starts < question.dues[cutoff]))[-3:]
            more_people[working, zone] = np.maximum(needed[working, zone] // 8, 1)
        needed = needed + more_people
    return needed


def _fluid_plan(runs: FlowRuns, zone: int, seconds: Floats) -> Ints:
    snapshot, question = runs.snapshot, runs.question
    hours = len(question.horizons)
    work = runs.rollouts.work[:, :, :hours, zone]
    totals = work[:, :-1].sum(axis=(1, 2))
    due_work = work[:, :-1].mean(axis=0) * (np.quantile(totals, _ON_TIME) / totals.mean() if totals.any() else 1.0)
    arriving = runs.rollouts.counts["entered"][:, :, zone].mean(axis=0) * snapshot.order_work(zone).sum()
    if snapshot.given.capacity.nodes["serve"][snapshot.nodes(zone).start] != inputs.BY_DUE:
        due_work = _in_turn(due_work, work[:, -1].mean(axis=0))
    worked_by = np.concatenate([[0.0], seconds.cumsum()])
    bounds = np.concatenate([[snapshot.time], question.horizons])
    deadlines = np.interp(question.dues - _seconds_after(snapshot, zone), bounds, worked_by)
    waiting = np.zeros(len(question.dues))
    needed = np.zeros(hours, np.int64)
    for hour in range(hours):
        waiting += due_work[:, hour]
        if not seconds[hour]:
            continue
        time_left = deadlines - worked_by[hour]
        left = (waiting + due_work[:, hour + 1 :].sum(axis=1)) * (time_left > 0)
        if left.any():
            pressing = (left.cumsum() / np.maximum(time_left, min(seconds[hour], 900.0))).max()
            needed[hour] = max(ceil(min(pressing, waiting.sum() / min(seconds[hour], time_left.max())) - 1e-9), 1)
        else:
            needed[hour] = ceil(arriving[hour] / seconds[hour] - 1e-9)
        waiting = np.diff(np.maximum(waiting.cumsum() - needed[hour] * seconds[hour], 0.0), prepend=0.0)
    return needed


def _in_turn(due_work: Floats, other_work: Floats) -> Floats:
    """Where orders are served as they come, all work is due with the first cut-off that has a later order."""
    in_turn = np.zeros_like(due_work)
    is_open = np.flip(np.flip(due_work > _NOTICEABLE_SHARE * due_work.sum(axis=0), 1).cumsum(axis=1), 1) > 0
    for hour in np.flatnonzero(is_open.any(axis=0)).tolist():
        in_turn[is_open[:, hour].argmax(), hour] = due_work[:, hour].sum() + other_work[hour]
    return in_turn


def _seconds_after(snapshot: FlowSnapshot, zone: int) -> float:
    """The least time from when a zone takes an order up until the order leaves the flow."""
    capacity = snapshot.given.capacity
    row = capacity.zones[zone]
    trip = snapshot.order_work(zone).sum() * min(max(capacity.nodes["trip_size"][row["first_node"]], 1), 12)
    onward = [snapshot.place(name) for name in list(snapshot.zones.values())[zone]]
    later = (capacity.zones["transfer_mean"][it] + _seconds_after(snapshot, it) for it in onward)
    return float(trip + row["finish_mean"] + max(later, default=0.0))
