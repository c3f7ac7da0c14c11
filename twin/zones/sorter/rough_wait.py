"""A sorter's mean wait in closed form, close enough to rank hundreds of possible moves at once.

By the pseudo-conservation law, the mean wait is a part that all stations share plus half a cycle, shortened by the
station's own load under exhaustive service and lengthened by it under gated service.
"""

from typing import NamedTuple

import numpy as np

from twin.optimization.slotting.problem import OVERLOADED
from twin.util.compiled import Floats


class RoughSorter(NamedTuple):
    """A sorter's figures, as the approximate formula for the mean wait takes them."""

    discipline: str
    limit: int
    pick_mean: Floats
    pick_scv: Floats
    switch_mean: Floats
    switch_variance: float
    bunching: float
    """Ordered pairs of different picks in one order, per second, over the square of all picks per second."""

    def wait(self, arrival_rate: Floats) -> Floats:
        """The mean wait for each row of stations' rates; a multiple of `OVERLOADED` in overload."""
        loads = arrival_rate * self.pick_mean
        lap = max(float(self.switch_mean.sum()), 1e-9)
        load = loads.sum(axis=-1, keepdims=True)
        spare = np.maximum(1 - load, 1e-9)
        noise = (loads * self.pick_mean * (1 + self.pick_scv)).sum(axis=-1, keepdims=True) + self.bunching * load**2
        shared = (noise / spare + self.bunching * load + self.switch_variance / lap) / 2
        waits = self._station_waits(arrival_rate, loads, shared, lap / spare)
        pressure = load[..., 0]
        if self.discipline == "limited":
            pressure = pressure + arrival_rate.max(axis=-1) * lap / self.limit
        mean = (arrival_rate * waits).sum(axis=-1) / arrival_rate.sum(axis=-1)
        return np.asarray(np.where(pressure < 1, mean, OVERLOADED * pressure))

    def _station_waits(self, arrival_rate: Floats, loads: Floats, shared: Floats, cycle: Floats) -> Floats:
        if self.discipline == "exhaustive":
            return shared + cycle / 2 * (1 - loads)
        if self.discipline == "gated":
            return shared + cycle / 2 * (1 + loads)
        if self.discipline == "globally-gated":
            travel = self.switch_mean.cumsum() - self.switch_mean
            return np.asarray(shared + travel + cycle / 2 * (1 + 2 * loads.cumsum(axis=-1) - loads))
        # Exact for equal stations with a limit of 1; a higher limit tells as more servers do in one queue.
        full = np.clip(arrival_rate * cycle / self.limit, 0, 1 - 1e-9)
        held_over = full ** (np.sqrt(2 * self.limit + 2) - 1) / (1 - full)
        return np.asarray((shared + cycle / 2 * (1 - loads + 2 * loads / self.limit)) * (1 + held_over))
