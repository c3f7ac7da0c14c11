"""The search for open orders that going first would save, without making as many others late."""

import numpy as np

from twin.advice.late_orders import ACTS_WITHIN, LateOrders, Plan
from twin.schema.decisions import Expedite

_COUNTS = (3, 12, 50)
_LIKELY = 0.4


def orders_to_expedite(late: LateOrders) -> Plan:
    """It tries those that are nearest to being in time, and those with the most time left, which may be others."""
    flow = late.flow
    rows = np.unique(flow.given.state.tasks["order"], return_index=True)[1]
    time_left = flow.given.state.tasks["due"][rows] - flow.time
    rows, lateness = rows[time_left < np.inf], (late.runs.rollouts.completions - time_left)[:, time_left < np.inf]
    time_left = time_left[time_left < np.inf]
    at_risk = np.flatnonzero(((lateness > 0).mean(axis=0) >= _LIKELY) & (time_left > 0) & (time_left < ACTS_WITHIN))
    if not len(at_risk):
        return ()
    rankings = np.median(lateness[:, at_risk], axis=0), -time_left[at_risk]
    choices = dict.fromkeys(
        tuple(sorted(flow.orders[row] for row in rows[at_risk[np.argsort(ranking, kind="stable")[:count]]].tolist()))
        for count in _COUNTS
        for ranking in rankings
    )
    best = late.best(late.trial((Expedite(orders=list(orders)),)) for orders in choices)
    return best.plan if best else ()
