"""Bounds on a workstation's mean flow time with a full backlog, in closed form.

The bounds are those of "Stochastic bounds for order flow times in warehouses with remotely located order-picking
workstations", which is "the paper" below.

An order's flow time is the time that it waits for its turn, then its picks, its closing, and the picker's waits for
its totes. Those waits depend only on how many totes came before its turn. So each bound is a model of the time before
the turn, held as its Laplace transform, from which an FFT reads the distribution of the Poisson arrivals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from twin.queueing.sampling import LEAST_SCV
from twin.util.compiled import Floats

Complexes = NDArray[np.complex128]

_POINTS_PER_COUNT = 4
_ALIASING = 1e-13


class PickLine(NamedTuple):
    """One workstation: a picker, and a line that holds up to `capacity` released orders.

    `size_shares[n]` is the share of orders with n + 1 lines, and `tote_rate` the totes a second for
    each released order.
    """

    capacity: int
    size_shares: tuple[float, ...]
    tote_rate: float
    pick_mean: float
    pick_scv: float
    closing_mean: float
    closing_scv: float

    @property
    def mean_size(self) -> float:
        return float(np.arange(1, len(self.size_shares) + 1) @ np.array(self.size_shares))

    @property
    def work(self) -> float:
        """The picker's mean time on an order whose totes are all there."""
        return self.mean_size * self.pick_mean + self.closing_mean

    @property
    def sure_head_start(self) -> float:
        """The least that all but one of the orders ahead can take. Only a constant time has a positive minimum."""
        least = self.pick_mean * (self.pick_scv == 0) + self.closing_mean * (self.closing_scv == 0)
        return max(self.capacity - 2, 0) * least


def lower_bound(line: PickLine) -> float:
    """The mean flow time if the picker never waited for the totes of the orders ahead. Takes O(sizes²)."""
    before_turn = _work_transform(line, _points(line)) ** (line.capacity - 1)
    return line.capacity * line.work + _mean_idle(line, _arrival_counts(before_turn))


def upper_bound(line: PickLine, head_start: float = 0.0) -> float:
    """The mean flow time if each order ahead had only one order's work, and `head_start`, to gather its totes.

    It takes O(sizes³).
    """
    s = _points(line)
    work = _work_transform(line, s)
    gathered = _arrival_counts(work * np.exp(-s * head_start))
    closing = _gamma_transform(line.closing_mean, line.closing_scv, s)
    turn = work - closing * s / (line.tote_rate + s) * _idle_transform(line, gathered, s)
    ahead = (line.capacity - 1) * (line.work + _mean_idle(line, gathered))
    return ahead + line.work + _mean_idle(line, _arrival_counts(turn ** (line.capacity - 1)))


def _points(line: PickLine) -> Complexes:
    """Where a transform is the generating function of tote arrivals, on half a circle inside the unit one."""
    count = _POINTS_PER_COUNT * len(line.size_shares)
    z: Complexes = _ALIASING ** (1 / count) * np.exp(-2j * np.pi * np.arange(count // 2 + 1) / count)
    return line.tote_rate * (1 - z)


def _arrival_counts(transform: Complexes) -> Floats:
    """The probabilities of fewer arrivals than the largest order has lines, from a transform at `_points`."""
    count = 2 * (len(transform) - 1)
    arrivals = np.arange(count // _POINTS_PER_COUNT)
    return np.clip(np.fft.irfft(transform)[arrivals] / _ALIASING ** (arrivals / count), 0, 1)


def _gamma_transform(mean: float, scv: float, s: Complexes) -> Complexes:
    return np.exp(-s * mean if scv <= LEAST_SCV else -np.log(1 + s * mean * scv) / scv)


def _work_transform(line: PickLine, s: Complexes) -> Complexes:
    picks = np.polynomial.polynomial.polyval(_gamma_transform(line.pick_mean, line.pick_scv, s), (0, *line.size_shares))
    return np.asarray(picks * _gamma_transform(line.closing_mean, line.closing_scv, s))


def _mean_idle(line: PickLine, gathered: Floats) -> float:
    return float(_idle_transform(line, gathered, np.zeros(1, np.complex128))[0].real) / line.tote_rate


def _idle_transform(line: PickLine, gathered: Floats, s: Complexes) -> Complexes:
    """The double sum of the paper's (13). At s = 0 it is how often the picker runs out of an order's totes.

    `gathered[k]` is the probability of k totes at the start of the turn, and `during[:, j, i]` that
    of i more within j picks. By the ballot theorem, the picker then has none with probability (j −
    i) / j.
    """
    sizes, rate, scv = len(gathered), line.tote_rate, line.pick_scv * (line.pick_scv > LEAST_SCV)
    j, i = np.ogrid[:sizes, :sizes]
    growth = rate * line.pick_mean * (j + (i - 1) * scv) / np.maximum(i, 1)
    during = growth / (1 + (s + rate) * line.pick_mean * scv)[:, None, None]
    during[:, :, 0] = _gamma_transform(line.pick_mean, scv, s + rate)[:, None] ** np.arange(sizes)
    during = np.cumprod(during, axis=2)
    pick = _gamma_transform(line.pick_mean, scv, s)
    awaited, to_come = np.zeros((2, len(s), sizes), np.complex128)
    so_far = rest = np.zeros_like(s)
    for count in range(sizes):
        awaited[:, count] = so_far = gathered[count] + so_far * rate / (rate + s)
        to_come[:, -1 - count] = rest = pick * (line.size_shares[-1 - count] + rest)
    ballot = np.where(j > 0, np.maximum(j - i, 0) / np.maximum(j, 1), i == 0)
    return np.asarray(((during * ballot * awaited[:, np.maximum(j - i, 0)]).sum(axis=2) * to_come).sum(axis=1))
