"""Random numbers whose state lies in the tables, so that a search repeats on whichever thread it runs."""

import numpy as np

from twin.optimization.allocation.tables import Tables
from twin.util.compiled import kernel


@kernel
def uniform(t: Tables) -> float:
    """From Knuth's 64-bit linear congruential generator, of which only the good upper bits are used."""
    state = np.uint64(t.run[0].random) * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    t.run[0].random = np.int64(state)
    return float(np.int64(state >> np.uint64(24))) * 2.0**-40


@kernel
def below(t: Tables, count: int) -> int:
    return int(uniform(t) * count)


@kernel
def allowance(t: Tables, temperature: float) -> float:
    """How much worse a move may be and still be accepted, by the Metropolis rule."""
    return float(-temperature * np.log(1.0 - uniform(t)))
