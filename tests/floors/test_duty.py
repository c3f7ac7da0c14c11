"""The path that a week of staffing is fitted by."""

import numpy as np
import pytest

from twin.estimation import duty
from twin.estimation.roster import CELLS_PER_DAY


@pytest.mark.parametrize("seed", range(5))
def test_the_path_costs_the_least_that_any_can(seed):
    chance = np.random.default_rng(seed)
    costs = chance.integers(0, 4, (2, CELLS_PER_DAY, 4)).astype(float)
    steps = chance.choice([0.0, 2.5], (2, CELLS_PER_DAY - 1), p=[0.1, 0.9])
    for path, of_day, step in zip(duty._viterbi(costs, steps), costs, steps, strict=True):
        least = of_day[0]
        for here, price in zip(of_day[1:], step, strict=True):
            least = here + (least + price * (1 - np.eye(4))).min(axis=1)
        assert of_day[np.arange(CELLS_PER_DAY), path].sum() + step @ (np.diff(path) != 0) == least.min()
