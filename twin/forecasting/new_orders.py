"""Forecasts new orders with the network simulation, at a cost that does not grow with the backlog.

A simulation for an order that must wait long also carries stand-ins for the next few orders like it. Those that really
come take the stand-ins' forecasts, while the floor has had little time to depart from the simulation. A flow's
simulation also answers for the order's time in its first zone.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import log2
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import Quantiles
from twin.mirror.records import Order
from twin.simulation.inputs import Records, joined
from twin.simulation.network.building import asking
from twin.simulation.network.inputs import NetworkInput, NetworkRollouts
from twin.simulation.network.kernel import simulate_network
from twin.simulation.network.open_work import order_key
from twin.util.batched_calls import BatchedCalls

_STAND_IN_SHARE = 0.05
"""Of the orders ahead. Their forecasts last for about the same share of the wait, which adds about 3% to the error."""
_TASKS_PER_STAND_IN = 500
_ARRIVALS_PER_STAND_IN = 300
"""Of those that a simulation must go through until work begins again."""
_STEPS = 4_000
_MANY_TASKS = 5_000
_MOST_CLASSES = 256
_KEY_STEP = 65_536


@dataclass(slots=True)
class StandIns:
    """The instants at which the next orders of one class will be done.

    How long they last does not depend on their simulation's result, so nothing waits for that until it is read.
    """

    until: float
    until_completed: float
    """They last until that time, and until so many orders have been completed."""
    most_picks: float
    count: int
    quantiles: list[Quantiles] = field(default_factory=list)
    """The first are those of the order that was simulated."""
    taken: int = 0
    rollouts: Annotated[Any, Field(exclude=True)] = None
    """Until `quantiles` are filled in, the function that gives them."""

    def answers_for(self, order: Order, now: float, completed: int) -> bool:
        """The first is always taken, by the order that was simulated."""
        is_fresh = now < self.until and completed < self.until_completed
        return not self.taken or (is_fresh and len(order.picks) <= self.most_picks)

    def take(self, created: float, now: float) -> Callable[[], Quantiles]:
        """The function gives the next order's time, and waits for the simulation if need be."""
        place = self.taken
        self.taken += 1

        def seconds() -> Quantiles:
            if self.rollouts:
                self.quantiles = self.rollouts()
                self.rollouts = None
            p10, p50, p90 = self.quantiles[place]
            start = created - max(now - p10, 0.0)  # The floor may have stood still since.
            return p10 - start, p50 - start, p90 - start

        return seconds


class StandInConditions(NamedTuple):
    """What decides whether a zone's or a flow's stand-ins still hold."""

    serves: set[str]
    """The service orders of its zones."""
    assumed: float
    """A figure that changes whenever the floor does in a way that no simulation foresaw."""
    completed: int


class FirstZone(NamedTuple):
    """The zone in which all of a flow's journeys start. The flow's rollouts answer for its new orders too."""

    forecasts: "NewOrderForecasts"
    conditions: StandInConditions
    tasks: Records
    pause: float


class SimulationStart(NamedTuple):
    """What the simulation for a new order starts from."""

    network: NetworkInput
    pause: float
    """The seconds until work begins."""
    first_zone: FirstZone | None = None


@dataclass(slots=True)
class NewOrderForecasts:
    """The stand-ins of each class of order."""

    stand_ins: dict[str, StandIns] = field(default_factory=dict)
    assumed: float = 0.0

    def forecast(
        self,
        order: Order,
        now: float,
        conditions: StandInConditions,
        build: Callable[[], SimulationStart],
        seed: int,
        zone: str = "",
        elsewhere: BatchedCalls | None = None,
    ) -> Callable[[], Quantiles]:
        """The order's time in the network that `build` gives.

        If it is given, the simulation runs `elsewhere`, and the function that is returned waits for it.
        """
        of_class = self._class_now(order, conditions, zone)
        ready = self.stand_ins.pop(of_class, None)
        if not (ready and ready.answers_for(order, now, conditions.completed)):
            ready = _simulated(order, conditions, build(), seed, elsewhere)
        seconds = ready.take(order.created, now)
        if ready.taken <= ready.count:
            self.stand_ins[of_class] = ready
        return seconds

    def offer(self, order: Order, conditions: StandInConditions, stand_ins: StandIns) -> None:
        """Keep what another simulation has found for an order that is about to be forecast here."""
        of_class = self._class_now(order, conditions, "")
        self.stand_ins[of_class] = stand_ins

    def _class_now(self, order: Order, conditions: StandInConditions, zone: str) -> str:
        """The order's key in `stand_ins`, which is emptied first if the floor has changed."""
        if conditions.assumed != self.assumed or len(self.stand_ins) > _MOST_CLASSES:
            self.assumed = conditions.assumed
            self.stand_ins = {}
        return f"{zone} {_class_of(order, conditions.serves)}"


def _simulated(
    order: Order, conditions: StandInConditions, start: SimulationStart, seed: int, elsewhere: BatchedCalls | None
) -> StandIns:
    given, pause, first = start
    now, tasks = given.state[:2]
    coming, copies = _planned(order, conditions, given, tasks, pause)
    keys = order_key(order.id) + _KEY_STEP * np.arange(coming.count + 1)
    if coming.count:
        given = given._replace(state=given.state._replace(tasks=joined([tasks, copies()])))
    asked = asking(
        given,
        orders=keys,
        first_stays=first is not None,
        fewest_runs=8 if len(tasks) > _MANY_TASKS else 16,
        budget=_STEPS,
    )
    rollouts = _started(asked, seed, elsewhere)
    coming.rollouts = partial(_instants, rollouts, 0, len(keys), now)
    if first:
        # The zone's own queue decides how long they last there, since the flow's may be far longer.
        in_zone = _planned(order, first.conditions, given, first.tasks, first.pause)[0]
        in_zone.count = min(in_zone.count, coming.count)
        in_zone.rollouts = partial(_instants, rollouts, len(keys), in_zone.count + 1, now)
        first.forecasts.offer(order, first.conditions, in_zone)
    return coming


def _planned(
    order: Order, conditions: StandInConditions, given: NetworkInput, tasks: Records, pause: float
) -> tuple[StandIns, Callable[[], Records]]:
    """How many stand-ins an order gets among those tasks and how long they last, and a maker of their tasks."""
    now = given.state.now
    if len(tasks) * _STAND_IN_SHARE < 1 or not order.picks:
        return StandIns(now, 0.0, 0.0, 0), lambda: tasks[:0]
    own = tasks[tasks["order"] == order_key(order.id)]
    ahead = tasks["ready"][_are_ahead(tasks, own[0], conditions.serves)]
    waited = now - float(ahead.min())
    wanted = max(len(ahead) * _STAND_IN_SHARE, len(tasks) / _TASKS_PER_STAND_IN)
    mean_picks = float(given.capacity.baskets["lines"][: given.capacity.zones[0]["baskets"]] @ _shares(given))
    coming = StandIns(
        until=now + max(_STAND_IN_SHARE * max(waited, pause), len(tasks) / _TASKS_PER_STAND_IN),
        until_completed=conditions.completed + wanted,
        most_picks=4 * mean_picks + 2,
        count=int(max(wanted, _arrivals(given, pause) / _ARRIVALS_PER_STAND_IN if pause else 0.0)),
    )
    due_step = waited / len(ahead) if "due" in conditions.serves and not _is_at_cutoff(order) else 0.0
    return coming, partial(_copies, own, coming.count, mean_picks, due_step)


def _started(given: NetworkInput, seed: int, elsewhere: BatchedCalls | None) -> Callable[[], NetworkRollouts]:
    if elsewhere:
        return elsewhere.start(partial(simulate_network, given, seed))
    rollouts = simulate_network(given, seed)
    return lambda: rollouts


def _instants(rollouts: Callable[[], NetworkRollouts], first: int, count: int, now: float) -> list[Quantiles]:
    """The quantiles of so many columns of the completions."""
    rows = deciles(rollouts().completions[:, first : first + count]).tolist()
    return [(now + p10, now + p50, now + p90) for p10, p50, p90 in rows]


def _arrivals(given: NetworkInput, seconds: float) -> float:
    plan = given.demand.plan
    edges = np.minimum(np.maximum(plan.edges, given.state.now), given.state.now + seconds)
    return float((edges[1:] - edges[:-1]) @ plan.rates * given.demand.level)


def _class_of(order: Order, serves: set[str]) -> str:
    """Orders of one class wait behind the same orders."""
    stations = sorted({pick.station for pick in order.picks})
    due = None
    if "due" in serves and order.due is not None:
        due = f"at {order.due}" if _is_at_cutoff(order) else str(round(8 * log2(max(order.due - order.created, 1.0))))
    return f"{stations} {order.priority if 'priority' in serves else None} {due}"


def _is_at_cutoff(order: Order) -> bool:
    return order.due is not None and order.due % 300 == 0


def _shares(given: NetworkInput) -> Records:
    up_to = given.capacity.baskets["up_to"][: given.capacity.zones[0]["baskets"]]
    shares = up_to.copy()
    shares[1:] -= up_to[:-1]
    return shares


def _are_ahead(tasks: Records, own: Records, serves: set[str]) -> Records:
    """For each task, whether an order's own may have to wait for it. It counts itself."""
    ahead = (tasks["zone"] != own["zone"]) | (tasks["station"] == own["station"])
    if "due" in serves:
        ahead &= tasks["due"] <= own["due"]
    elif "priority" in serves:
        ahead &= tasks["priority"] >= own["priority"]
    return ahead


def _copies(own: Records, count: int, mean_picks: float, due_step: float) -> Records:
    """Copies of an order's tasks, with the usual work, that queue behind it one after another."""
    work = max(mean_picks / len(own), 1.0)
    size = round(mean_picks)
    tasks = own.tolist()
    rows = [
        (
            key + _KEY_STEP * turn,
            zone,
            station,
            round(work),
            work,
            ready + 1e-3 * turn,
            created,
            due + turn * due_step,
            priority,
            size,
        )
        for turn in range(1, count + 1)
        for key, zone, station, _, _, ready, created, due, priority, _ in tasks
    ]
    return np.array(rows, own.dtype)
