"""One set of rollouts of a flow, which answers for every open order, every cut-off and every hour."""

from concurrent.futures import ThreadPoolExecutor
from math import floor
from typing import NamedTuple

import numpy as np

from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.simulation.network.building import asking
from twin.simulation.network.inputs import FIRST_OF_ALL, NetworkInput, NetworkRollouts
from twin.simulation.network.kernel import simulate_network
from twin.util.compiled import Floats, Ints
from twin.util.local_time import HOUR

_MOST_SHARED = 48
_MANY_ORDERS = 5
_STAYS_SIMULATED = 250_000
_STAYS_WORTH_A_THREAD = 20_000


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
    rows = np.unique(given.state.tasks["order"], return_index=True)[1]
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
    stays = _stays(given, len(rows), end)
    runs = int(np.clip(2 ** np.floor(np.log2(_STAYS_SIMULATED / (stays + 1))), 8, most_runs))
    return Question(horizons, all_dues, all_dues - HOUR * spans_an_hour, runs, int(now) % 2**31)


def run_flow(
    snapshot: FlowSnapshot, question: Question, every_order: bool = False, only: Ints | None = None
) -> FlowRuns:
    """`only` has the numbers of the runs to make. Long work is shared between two cores, with the same result."""
    given = snapshot.given
    orders = np.unique(given.state.tasks["order"]) if every_order else np.zeros(0, np.int64)
    asked = asking(
        given,
        orders=orders,
        horizons=question.horizons,
        cutoffs=question.dues,
        cutoffs_from=question.dues_from,
        typical_priority=FIRST_OF_ALL,  # Or a run would go on until each queue has reached the least urgent pick.
        fewest_runs=question.runs,
    )
    runs = np.arange(question.runs) if only is None else only
    stays = len(runs) * _stays(given, len(given.state.tasks), question.horizons.max(initial=snapshot.time))
    if len(runs) < 2 or stays < _STAYS_WORTH_A_THREAD:
        return FlowRuns(snapshot, question, orders, simulate_network(asked, question.seed, runs))
    first, second = np.array_split(runs, 2)
    with ThreadPoolExecutor(1, "rollouts") as other_core:
        coming = other_core.submit(simulate_network, asked, question.seed, second)
        halves = zip(simulate_network(asked, question.seed, first), coming.result(), strict=True)
    return FlowRuns(snapshot, question, orders, NetworkRollouts(*map(np.concatenate, halves)))


def _stays(given: NetworkInput, open_orders: int, end: float) -> float:
    """About how often an order enters a zone in one run."""
    plan = given.demand.plan
    seconds = np.diff(np.clip(plan.edges, given.state.now, end))
    return float((open_orders + seconds @ plan.rates * given.demand.level) * len(given.capacity.zones))
