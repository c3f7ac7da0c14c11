"""A workstation whose backlog never runs out: its flow times, simulated between their bounds."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from twin.queueing import flow_bounds
from twin.queueing.flow_bounds import PickLine
from twin.queueing.sampling import LEAST_SCV, seeded
from twin.util.compiled import Floats, Ints, compiled

QUANTILE_STEPS = 200
NEGLIGIBLE_GAIN = 0.05

_FEWEST_ORDERS = 8
_LONGEST_EXACT_LOWER = 400
"""Beyond so many lines, the probability of no arrival in an order's picks underflows where it still matters."""


class FullLine(NamedTuple):
    """A workstation's mean flow time with a full backlog, its bounds and its quantiles, in seconds."""

    flow: float
    lower: float
    upper: float
    tight_upper: float
    enough_tote_rate: float
    quantiles: Floats
    """Rows for the lower bound, the flow time and the upper bound, at 1, 2, … of `QUANTILE_STEPS`."""


class _Sample(NamedTuple):
    """The drawn orders of one run. Order n has the picks `start[n]:start[n + 1]`. Tote gaps are for a rate of 1."""

    start: Ints
    tote_gap: Floats
    pick: Floats
    closing: Floats
    sequence: Ints
    """The orders as released. They recur only if the line holds more of them than could be drawn."""


@lru_cache(maxsize=64)
def solve(line: PickLine, picks: int) -> FullLine:
    """Simulate about `picks` picks. The bounds' means are exact unless that would cost more than the run.

    The bounding systems are run on the same orders (common random numbers), so every sampled flow
    time lies between its bounds, and the run only has to measure how far the flow time is above the
    lower one.
    """
    sample, ahead, sizes = _draw(line, picks), line.capacity - 1, len(line.size_shares)
    picking = np.add.reduceat(sample.pick, sample.start[:-1])[sample.sequence]
    closing = sample.closing[sample.sequence]
    alone = _time_alone(sample, line.tote_rate)[sample.sequence]
    work, settled = picking + closing, slice(3 * line.capacity, None)

    def flows(turns: Floats) -> Floats:
        """If the orders ahead took `turns`."""
        elapsed = np.concatenate((np.zeros(ahead + 1), turns.cumsum()))
        before_turn = elapsed[ahead:-1] - elapsed[: len(turns)]
        flows: Floats = np.maximum(before_turn + picking, alone) + closing
        return flows[settled]

    def longest_flows(head_start: float) -> Floats:
        return flows(np.maximum(picking, alone - np.roll(work, ahead) - head_start) + closing)

    shortest, real = flows(work), flows(work + _idle_times(picking, closing, alone, line.capacity))
    longest = longest_flows(line.sure_head_start)
    if sizes <= _LONGEST_EXACT_LOWER and sizes**2 <= picks:
        lower = flow_bounds.lower_bound(line)
    else:
        lower = line.capacity * line.work + float((shortest - _window_work(work, line.capacity)).mean().clip(0))

    def upper_mean(head_start: float) -> float:
        if sizes**3 <= picks:
            return max(flow_bounds.upper_bound(line, head_start), lower)
        return lower + max(float((longest_flows(head_start) - shortest).mean()), 0.0)

    upper = upper_mean(0.0)
    tight = min(upper_mean(line.sure_head_start), upper) if line.sure_head_start else upper
    flow = min(lower + max(float((real - shortest).mean()), 0.0), tight)
    ranks = np.ceil(np.arange(1, QUANTILE_STEPS + 1) * len(real) / QUANTILE_STEPS).astype(np.int64) - 1
    quantiles = np.maximum.accumulate(np.sort([shortest, real, longest])[:, ranks])
    return FullLine(flow, lower, upper, tight, _enough_tote_rate(line, _draw(line, picks // 4)), quantiles)


def _window_work(work: Floats, capacity: int) -> Floats:
    """The work of each settled order and of those ahead of it."""
    elapsed: Floats = work.cumsum()
    return elapsed[3 * capacity :] - elapsed[2 * capacity : -capacity]


def _draw(line: PickLine, picks: int) -> _Sample:
    """Draw the orders of a run. Sizes are stratified and times are scaled to their true means, which takes most of the
    noise out.
    """
    random, orders = seeded(), max(round(picks / line.mean_size), _FEWEST_ORDERS)
    sizes = random.permutation(np.searchsorted(np.cumsum(line.size_shares), (np.arange(orders) + 0.5) / orders) + 1)
    start = np.concatenate(([0], sizes.cumsum()))
    sequence = np.arange(orders) if orders >= 6 * line.capacity else random.integers(orders, size=6 * line.capacity)
    tote_gap = _times(seeded(1), 1.0, 1.0, start[-1])
    pick = _times(seeded(2), line.pick_mean, line.pick_scv, start[-1])
    closing = _times(seeded(3), line.closing_mean, line.closing_scv, orders)
    return _Sample(start, tote_gap, pick, closing, sequence)


def _times(random: np.random.Generator, mean: float, scv: float, count: int) -> Floats:
    if scv <= LEAST_SCV:
        return np.full(count, mean)
    times: Floats = np.maximum(random.standard_gamma(1 / scv, count), 1e-100)
    return times * float(mean / times.mean())


def _enough_tote_rate(line: PickLine, sample: _Sample) -> float:
    """The rate at which instant totes would put only `NEGLIGIBLE_GAIN` more through.

    Idle time is convex and piecewise linear in the mean tote gap, so secants from above close in within a few steps.
    """
    picking = np.add.reduceat(sample.pick, sample.start[:-1])[sample.sequence]
    closing = sample.closing[sample.sequence]
    if not line.work > 0:
        return math.inf

    def excess(gap: float) -> float:
        idle = _idle_times(picking, closing, _time_alone(sample, 1 / gap)[sample.sequence], line.capacity)
        return float(idle[line.capacity :].mean()) / line.work - NEGLIGIBLE_GAIN

    # At this gap the line could not keep up even if every order's totes came in the mean time.
    gap = 2 * line.capacity * line.work / line.mean_size
    earlier_gap, earlier, now = 2 * gap, excess(2 * gap), excess(gap)
    for _ in range(30):
        if abs(now) < 1e-3 * NEGLIGIBLE_GAIN or not (earlier - now) * (earlier_gap - gap) > 0:
            break
        earlier_gap, gap = gap, max(gap - now * (earlier_gap - gap) / (earlier - now), gap / 100)
        earlier, now = now, excess(gap)
    return 1 / gap


def _time_alone(sample: _Sample, tote_rate: float) -> Floats:
    """From each order's release to the end of its last pick, if no order is ahead of it."""
    return _last_pick_ends(sample.start, sample.tote_gap, sample.pick, 1 / tote_rate)


@compiled
def _last_pick_ends(start: Ints, tote_gap: Floats, pick: Floats, mean_gap: float) -> Floats:
    ends = np.empty(len(start) - 1)
    for order in range(len(ends)):
        tote = end = 0.0
        for line in range(start[order], start[order + 1]):
            tote += tote_gap[line] * mean_gap
            end = max(end, tote) + pick[line]
        ends[order] = end
    return ends


@compiled
def _idle_times(picking: Floats, closing: Floats, alone: Floats, capacity: int) -> Floats:
    """How long the picker waits for each order's totes. An order is released when the one `capacity` earlier ends."""
    idle, done = np.empty(len(picking)), np.empty(len(picking))
    now = 0.0
    for order in range(len(picking)):
        released = done[order - capacity] if order >= capacity else 0.0
        idle[order] = max(released - now + alone[order] - picking[order], 0.0)
        now += idle[order] + picking[order] + closing[order]
        done[order] = now
    return idle


def places_needed(line: PickLine, picks: int) -> Floats:
    """For n = 0, 1, …, the share of the totes that find no room in a buffer of n places. The last share is 0.

    A tote takes up a place from its arrival until its pick begins. The buffer itself is simulated without a limit.
    """
    sample = _draw(line, max(picks, math.ceil(12 * line.capacity * line.mean_size)))
    first, last, sizes = sample.start[:-1], sample.start[1:] - 1, np.diff(sample.start)
    picking, alone = np.add.reduceat(sample.pick, first), _time_alone(sample, line.tote_rate)
    done = (picking + sample.closing + _idle_times(picking, sample.closing, alone, line.capacity)).cumsum()
    released = np.concatenate((np.zeros(line.capacity), done[: -line.capacity]))
    travelled = np.append(0, sample.tote_gap.cumsum()) / line.tote_rate
    arrived = np.repeat(released - travelled[first], sizes) + travelled[1:]
    busy = sample.pick.copy()
    busy[last] += sample.closing
    before = busy.cumsum() - busy
    delay = np.maximum.accumulate(arrived - before) - (arrived - before)
    by_arrival = np.argsort(arrived, kind="stable")
    instants = arrived[by_arrival]
    present = np.arange(1, len(instants) + 1) - np.searchsorted(np.sort(arrived + delay), instants, "right")
    settled = (instants >= done[2 * line.capacity]) & (instants <= released[-1])
    counts = np.bincount(np.where(delay[by_arrival] > 0, present, 0)[settled], minlength=1)
    return np.asarray((counts.sum() - counts.cumsum()) / max(counts.sum(), 1))
