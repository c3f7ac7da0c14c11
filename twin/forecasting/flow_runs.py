"""One set of rollouts of a flow, which answers for every open order, every cut-off and every hour."""

from math import floor
from typing import NamedTuple

import numpy as np

from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.simulation.network.building import asking
from twin.simulation.network.inputs import NetworkRollouts
from twin.simulation.network.kernel import simulate_network
from twin.util.compiled import Floats, Ints
from twin.util.local_time import HOUR

_MOST_SHARED = 48
_MANY_ORDERS = 5
_STAYS_SIMULATED = 250_000


class Question(NamedTuple):
    """What the rollouts count. A changed flow is asked the same, so that the answers can be compared."""

    horizons: Floats
    """The ends of the hours."""
    dues: Floats
    dues_from: Floats
    runs: int
    seed: int


class FlowRuns(NamedTuple):
    """A flow's rollouts."""

    snapshot: FlowSnapshot
    question: Question
    orders: Ints
    """The keys of the orders whose completions they have, ascending."""
    rollouts: NetworkRollouts

    @property
    def late(self) -> Floats:
        """By run and cut-off."""
        return np.asarray(self.rollouts.cutoffs["late"])


def question_for(snapshot: FlowSnapshot, hours: int, most_runs: int = 64) -> Question:
    given = snapshot.given
    now = snapshot.time
    end = now + hours * HOUR
    horizons: Floats = (floor(now / HOUR) + 1 + np.arange(hours + (now % HOUR > 0), dtype=np.float64)) * HOUR
    plan = given.demand.plan
    keys, rows = np.unique(given.state.tasks["order"], return_index=True)
    dues, counts = np.unique(given.state.tasks["due"][rows], return_counts=True)
    is_ahead = (dues > now) & (dues <= end)
    dues, counts = dues[is_ahead], counts[is_ahead]
    planned = plan.dues[(plan.edges[1:] > now)[:, None] & (plan.dues > now) & (plan.dues <= end)]
    commonest = np.argsort(-counts, kind="stable")[:_MOST_SHARED]
    is_many = counts[commonest] >= np.where(dues[commonest] % 300 == 0, 2, _MANY_ORDERS)
    shared = np.union1d(dues[commonest[is_many]], planned)
    has_own_dues = not np.isin(dues, shared).all() or (np.isnan(plan.dues).any(axis=0) & (plan.leads < np.inf)).any()
    hourly = np.setdiff1d(horizons[horizons <= end], shared) if has_own_dues else np.zeros(0)
    all_dues = np.union1d(shared, hourly).astype(np.float64)
    spans_an_hour = np.isin(all_dues, horizons) & has_own_dues
    seconds = np.diff(np.clip(plan.edges, now, end))
    stays = (len(keys) + seconds @ plan.rates * given.demand.level) * len(snapshot.zones)
    runs = int(np.clip(2 ** np.floor(np.log2(_STAYS_SIMULATED / (stays + 1))), 8, most_runs))
    return Question(horizons, all_dues, all_dues - HOUR * spans_an_hour, runs, int(now) % 2**31)


def run_flow(snapshot: FlowSnapshot, question: Question, every_order: bool = False) -> FlowRuns:
    given = snapshot.given
    orders = np.unique(given.state.tasks["order"]) if every_order else np.zeros(0, np.int64)
    asked = asking(
        given,
        orders=orders,
        horizons=question.horizons,
        cutoffs=question.dues,
        cutoffs_from=question.dues_from,
        fewest_runs=question.runs,
    )
    return FlowRuns(snapshot, question, orders, simulate_network(asked, question.seed))
