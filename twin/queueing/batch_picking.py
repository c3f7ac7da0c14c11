"""Conventional batch picking on a milkrun's route, simulated.

Orders are put into batches of a fixed size as they come. A full batch goes to the next picker who is at the depot, and
its orders are complete when that picker is back.
"""

import math
from typing import NamedTuple

import numpy as np

from twin.queueing.fleet import FleetLoad, draw_orders
from twin.queueing.fleet_run import DrawnOrders
from twin.queueing.sampling import LEAST_SCV, seeded
from twin.util.compiled import Floats, compiled

_PICKS = 200_000
_BUSIEST = 0.98
"""The share of the pickers' time beyond which a run does not settle."""
_FEWEST_BATCHES = 30
_SIZE_STEP = 1.1


class Shortcuts(NamedTuple):
    """The aisles of an S-shaped route: the stations in each, and the time to walk through one.

    A batch picker knows the whole tour beforehand, and leaves out aisles with no pick. They are left out in pairs, so
    that the tour ends on the same side as the full route.
    """

    stations: int
    seconds: float


class BatchPicking(NamedTuple):
    """A batch size and its mean order time."""

    size: int
    order_seconds: float


def best_batch(load: FleetLoad, shortcuts: Shortcuts | None = None) -> BatchPicking | None:
    """The size with the least mean order time that fits the cart. None if pickers are too busy at every size."""
    orders, _ = draw_orders(load, max(int(_PICKS * load.order_rate / load.rate.sum()), 10 * _FEWEST_BATCHES))
    largest = min(load.fleet.cart or math.inf, len(orders.created) // _FEWEST_BATCHES)
    best, size = None, 1
    while True:
        seconds = order_seconds(load, orders, size, shortcuts)
        if seconds is not None and (best is None or seconds < best.order_seconds):
            best = BatchPicking(size, seconds)
        if size >= largest or (best and size > 2 * best.size):
            return best
        size = int(min(max(size + 1, size * _SIZE_STEP), largest))


def order_seconds(load: FleetLoad, orders: DrawnOrders, size: int, shortcuts: Shortcuts | None) -> float | None:
    """The mean order time with batches of `size`; None if that takes the pickers all or nearly all of their time."""
    batches = len(orders.created) // size
    picks = slice(orders.start[batches * size])
    batch, created = orders.order[picks] // size, orders.created[: batches * size].reshape(batches, size)
    travel = np.full(batches, load.travel)
    if shortcuts is not None:
        aisles = len(load.rate) // shortcuts.stations
        entered = np.bincount(np.unique(batch * aisles + orders.station[picks] // shortcuts.stations) // aisles)
        travel -= (aisles - entered) // 2 * 2 * shortcuts.seconds
    variance = float(load.route.switch_mean**2 @ load.route.switch_scv)
    if variance > LEAST_SCV * load.travel**2:
        scv = variance / load.travel**2
        travel *= seeded(4).standard_gamma(1 / scv, batches) * scv
    tour = travel + np.bincount(batch, orders.seconds[picks])
    if tour.mean() * load.order_rate / size > _BUSIEST * load.fleet.robots:
        return None
    back = _first_come(created[:, -1].copy(), tour, np.zeros(load.fleet.robots))
    return float((back - created.mean(axis=1))[batches // 10 :].mean())


@compiled
def _first_come(ready: Floats, tour: Floats, free: Floats) -> Floats:
    """When each batch is back, if it goes to the picker who is free first."""
    back = ready.copy()
    for batch in range(len(ready)):
        picker = free.argmin()
        back[batch] = free[picker] = max(free[picker], ready[batch]) + tour[batch]
    return back
