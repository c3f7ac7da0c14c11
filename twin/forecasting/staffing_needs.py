"""The people that each zone needs in each hour.

A first plan treats work as a fluid that is done earliest due first, and staffs each hour for the most pressing cut-off
(the "optimal available" rule of "A Scheduling Model for Reduced CPU Energy"). Rollouts then try the plan, and add
people at the bottlenecks of each cut-off that is made less than nine times in ten.
"""

from math import ceil

import numpy as np

from twin.forecasting.flow_runs import FlowRuns, run_flow
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.simulation.network import inputs
from twin.util.compiled import Floats, Ints

_ON_TIME = 0.9
_MOST_TRIALS, _MOST_RUNS = 8, 32
_STEPS_OF_A_HUGE_RUN = 200_000
_MOST_VAIN_TRIES, _LEAST_PROGRESS = 2, 0.9
_NEARLY_AS_LONG = 0.7
_NEGLIGIBLE_WAIT = 0.15
"""As a share of the work. More people cannot help orders that hardly wait."""
_HOURS_FOR_EACH_FAILURE = 3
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
    snapshot = runs.snapshot
    question = runs.question._replace(runs=min(runs.question.runs, _MOST_RUNS))
    servers, seconds = hourly_servers(snapshot, question.horizons)
    needed = np.stack([_fluid_plan(runs, zone, seconds[:, zone]) for zone in range(len(snapshot.zones))], axis=1)
    starts = np.concatenate([[snapshot.time], question.horizons[:-1]])
    ends = question.horizons.tolist()
    failures = np.zeros(len(question.dues), np.int64)
    vain_tries = np.zeros_like(failures)
    late_before = np.full(len(question.dues), np.inf)
    most_trials = _MOST_TRIALS if question.runs == _MOST_RUNS else _MOST_TRIALS // 2
    late_orders = np.zeros((question.runs, len(question.dues)))
    unsettled = _runs_to_try(runs, question.runs)
    until_last_cutoff = question._replace(horizons=question.dues[-1:])
    for _ in range(most_trials if len(question.dues) else 0):
        changes = [
            change
            for (hour, zone), more in np.ndenumerate((needed - servers) * (seconds > 0))
            for change in (snapshot.more_servers(zone, int(more), starts[hour], ends[hour]) if more else ())
        ]
        trial = run_flow(snapshot.with_adjustments(changes), until_last_cutoff, only=unsettled)
        late_orders[unsettled] = trial.late
        if question.runs < _MOST_RUNS:  # A large flow does not repeat a run that fewer people have got through.
            unsettled = np.flatnonzero(late_orders.any(axis=1))
        late = late_orders.mean(axis=0)
        is_failing = (late_orders == 0).mean(axis=0) < _ON_TIME
        # Some orders are late with any crew, as when their own trip takes too long.
        vain_tries += is_failing & (late > _LEAST_PROGRESS * late_before)
        late_before = np.where(is_failing, late, np.inf)
        more_people = np.zeros_like(needed)
        for cutoff in np.flatnonzero(is_failing & (vain_tries < _MOST_VAIN_TRIES)).tolist():
            failures[cutoff] += 1
            queueing = trial.rollouts.queueing[:, cutoff].mean(axis=0)
            queueing[queueing < _NEGLIGIBLE_WAIT * trial.rollouts.work[:, cutoff].sum(axis=1).mean(axis=0)] = 0.0
            # The longest queue, such as a night's backlog, need not be the bottleneck. A vain try shows that.
            long_enough = 0.0 if vain_tries[cutoff] else _NEARLY_AS_LONG * queueing.max()
            for zone in np.flatnonzero(queueing > long_enough).tolist():
                working = np.flatnonzero((seconds[:, zone] > 0) & (starts < question.dues[cutoff]))
                hours = working[-_HOURS_FOR_EACH_FAILURE * failures[cutoff] :]
                more_people[hours, zone] = np.maximum(needed[hours, zone] // 12, 1)
        if not more_people.any():
            break
        needed = _with_more(needed, more_people)
    return needed


def _runs_to_try(runs: FlowRuns, count: int) -> Ints:
    """Of a huge flow, only those in which some zone has the most work to do by some cut-off.

    Chance evens out over so many orders, so a plan that gets through these gets through the lighter runs too.
    """
    if runs.rollouts.totals["steps"].mean() < _STEPS_OF_A_HUGE_RUN:
        return np.arange(count)
    due_by = runs.rollouts.work[:count, :-1].sum(axis=2).cumsum(axis=1)
    return np.unique(due_by.argmax(axis=0))


def _with_more(needed: Ints, more_people: Ints) -> Ints:
    """In each run of hours, people join the thinnest first, so that the plan stays even."""
    needed = needed.copy()
    for zone, more in enumerate(more_people.T):
        hours = np.flatnonzero(more)
        for run in np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1) if len(hours) else ():
            raised = needed[run, zone] + more[run]
            needed[run, zone] = np.maximum(needed[run, zone], np.minimum(raised, int(np.median(raised))))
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
    if len(question.dues):  # Work that is due beyond the last hour must not pile up meanwhile.
        due_work = np.vstack([due_work, np.maximum(work.sum(axis=1).mean(axis=0) - due_work.sum(axis=0), 0.0)])
        deadlines = np.append(deadlines, worked_by[-1])
    waiting = np.zeros(len(deadlines))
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
