"""What the steady-state simulations share: their random numbers, and means sharpened by control variates."""

import numpy as np

from twin.util.compiled import Floats, compiled

BATCHES = 256

HEAVIEST_SIMULATED = 0.96
"""Nearer to saturation no affordable run settles, so a lighter zone is simulated and its waits are scaled up."""

LEAST_SCV = 1e-6
"""A time that varies less is taken as constant."""


def seeded(stream: int = 0) -> np.random.Generator:
    """A generator that gives the same numbers on every call.

    Equal figures then give equal answers, and a what-if compares on common random numbers.
    """
    return np.random.Generator(np.random.SFC64(stream))


@compiled
def draw_time(random: np.random.Generator, mean: float, scv: float) -> float:
    """A gamma-distributed time."""
    return random.standard_gamma(1 / scv) * mean * scv if scv > LEAST_SCV else mean


@compiled
def draw_index(random: np.random.Generator, cumulative: Floats) -> int:
    """An index, with probabilities in proportion to the steps of `cumulative`."""
    point, low, high = random.random() * cumulative[-1], 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > point:
            high = middle
        else:
            low = middle + 1
    return low


def controlled_means(batches: Floats) -> tuple[Floats, Floats]:
    """Each series' mean and its relative standard error; NaN for a series with no samples.

    `batches[series, batch]` holds a sum, its count, and then controls whose true mean is zero. Whatever part of the
    sums' noise the controls explain is regressed away.
    """
    sums, counts, controls = batches[..., 0], batches[..., 1], batches[..., 2:]
    size, unknowns = controls.shape[1:]
    with np.errstate(all="ignore"):
        count = counts.sum(axis=1) / size
        plain = sums.sum(axis=1) / size / count
        if size < 4 * unknowns:
            return plain, np.ones_like(plain)
        noise = np.nan_to_num(sums - plain[:, None] * counts)
        controls = np.nan_to_num(controls / np.abs(controls).max(axis=1, keepdims=True))
        offset = controls.mean(axis=1, keepdims=True)
        centred = (controls - offset).transpose(0, 2, 1)
        ridge = 1e-9 * np.eye(unknowns)
        slopes = np.linalg.solve(centred @ centred.transpose(0, 2, 1) + ridge, centred @ noise[..., None])
        left = noise - (controls @ slopes)[..., 0]
        mean = np.clip(plain + left.mean(axis=1) / count, plain / 2, plain * 2)
        return mean, np.nan_to_num(left.std(axis=1) / np.sqrt(size - unknowns) / count / mean)
