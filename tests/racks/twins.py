"""A small rack floor, a twin that knows only its structure, and the twin's rollouts before any calibration."""

from itertools import count

import numpy as np

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.config.site import Settings
from twin.engine.zone import ZoneTwin
from twin.forecasting.deciles import deciles
from twin.simulation.parameters import parameters_of

FLOOR = {"batch_capacity": 6, "robots": 6, "racks": 120, "skus": 300, "order_rate": 0.1, "bin_units": 1_000}
STRUCTURE = {"stations": ["a", "b", "c"], "positions": [[0, 0], [8, 0], [16, 0]], "batch_capacity": 6}


def twin_of(**told):
    twin = ZoneTwin("z", RackFloorConfig.model_validate(STRUCTURE | told), Settings(reorder_seconds=0))
    twin.forecasting = False
    return twin


def first_rollouts(twin, events, key=lambda event: len(event.lines), every=1):
    """For the orders that come and complete: the quantiles at their creation, their times, and their keys."""
    created, rows = {}, []
    turns = count()
    for seed, event in enumerate(events):
        twin.submit(event)
        twin.flush()
        if event.type == "order.created" and next(turns) % every == 0:
            state = twin.state
            parameters = parameters_of(state.estimates, event.time)
            simulation = twin.model.simulation(parameters, [state.floor.orders[event.order]], False)
            created[event.order] = event, deciles(simulation(seed).completions)[0]
        elif event.type == "order.completed" and event.order in created:
            first, quantiles = created[event.order]
            rows.append((quantiles, event.time - first.time, key(first)))
    return map(np.array, zip(*rows, strict=True))


def pinball(quantiles, seconds):
    shares, errors = np.array([0.1, 0.5, 0.9]), seconds[:, None] - quantiles
    return np.maximum(shares * errors, (shares - 1) * errors).mean()


def coverage(quantiles, seconds):
    return ((quantiles[:, 0] <= seconds) & (seconds <= quantiles[:, 2])).mean()
