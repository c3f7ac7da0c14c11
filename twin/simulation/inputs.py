"""What every simulation kernel takes and gives. Times are seconds from now."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from twin.util.compiled import Floats, StoredFloats, compiled, kernel

BACKLOG_MINUTES = (15, 30, 60)
HORIZONS = np.array(BACKLOG_MINUTES) * 60.0
_NO_HORIZONS = np.zeros(0)
FEWEST_RUNS, _MOST_RUNS = 9, 100
_STEPS_FOR_AN_ORDER, _STEPS_FOR_A_ZONE = 7_000, 300_000

State = TypeVar("State")
Rule = TypeVar("Rule")
Records = Any
"""An array of a `record` type. Compiled code reads an entry's fields as attributes."""


def record(**fields: type) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def joined(tables: Sequence[Records]) -> Records:
    """A copy of the tables, one after another. Numpy is slow to compare record types, so rows go as plain bytes."""
    content = bytearray().join([table.tobytes() for table in tables])
    return np.ndarray((sum(map(len, tables)), *tables[0].shape[1:]), tables[0].dtype, content)


class Demand(NamedTuple):
    """The orders that are still to come."""

    rate: StoredFloats
    """Picks a second."""
    order_size: float
    companions: float
    """The mean number of other picks that arrive with any one pick."""
    rate_noise: float
    """The relative standard error of the rates."""


class Capacity(NamedTuple):
    """How fast the stations work."""

    pick_mean: StoredFloats
    pick_scv: StoredFloats
    known_pick_scv: StoredFloats
    """Of a pick whose SKU and quantity are known."""
    switch_mean: StoredFloats
    switch_scv: StoredFloats


class Query(NamedTuple):
    """What is asked of a simulation, and how much work it may take."""

    orders: int
    """The number of orders whose completion is asked for."""
    horizons: Floats
    """When to count the backlog. With none, the stations' waits are not asked for either."""
    budget: int
    """The steps that all runs may take together."""

    def fewer_runs(self) -> "Query":
        """What is asked while the kernel is interpreted."""
        return self._replace(budget=self.budget // 50)


class SimulationInput(NamedTuple, Generic[State, Rule]):
    """A kernel's one argument besides its seed. The types of the state and of the service rule are the kernel's own."""

    state: State
    demand: Demand
    capacity: Capacity
    rule: Rule
    query: Query


class Rollouts(NamedTuple):
    """A simulation's result, with a row for each run."""

    completions: Floats
    """A column for each order asked about."""
    waits: Floats
    """A column for each station: the wait of a pick that arrives now."""
    backlog: Floats
    """A column for each horizon."""


Simulation = Callable[[int], Rollouts]
"""A kernel with its input. It takes a seed, and any thread may run it."""


def query_for(orders: int, whole_zone: bool, size: int) -> Query:
    """`size` counts the stations and the picks that are asked about, for which the budget grows."""
    if whole_zone:
        return Query(orders, HORIZONS, _STEPS_FOR_A_ZONE + 60 * size)
    return Query(orders, _NO_HORIZONS, _STEPS_FOR_AN_ORDER + 100 * size)


@compiled
def empty_rollouts(query: Query, stations: int) -> Rollouts:
    horizons = len(query.horizons)
    waits = np.zeros((_MOST_RUNS, stations if horizons else 0))
    return Rollouts(np.zeros((_MOST_RUNS, query.orders)), waits, np.zeros((_MOST_RUNS, horizons)))


@kernel
def wants_more(query: Query, runs: int, steps: int) -> bool:
    return runs < _MOST_RUNS and (runs < FEWEST_RUNS or steps < query.budget)


@compiled
def first_runs(rollouts: Rollouts, runs: int) -> Rollouts:
    return Rollouts(rollouts.completions[:runs], rollouts.waits[:runs], rollouts.backlog[:runs])
