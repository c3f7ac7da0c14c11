"""Forecasts new orders with the network simulation, at a cost that does not grow with the backlog.

A simulation for an order that must wait long also carries stand-ins for the next few orders like it. Those that really
come take the stand-ins' forecasts, while the floor has had little time to depart from the simulation.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from math import log2
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import Quantiles
from twin.mirror.records import Order
from twin.simulation.inputs import Records, joined
from twin.simulation.network.building import asking
from twin.simulation.network.inputs import NetworkInput
from twin.simulation.network.kernel import simulate_network
from twin.simulation.network.open_work import order_key

_STAND_IN_SHARE = 0.06
"""Of the orders ahead. Their forecasts last for the same share of the wait, which adds about 3% to the error."""
_TASKS_PER_STAND_IN = 500
_STEPS = 4_000
_LONG_STEPS = 100_000
"""After a longer simulation, as through a night's arrivals, the next serves one order for each `_STEPS` of it."""
_MANY_TASKS = 5_000
_MOST_CLASSES = 256
_KEY_STEP = 65_536


@dataclass(slots=True)
class StandIns:
    """The instants at which the next orders of one class will be done, the last first."""

    until: float
    most_picks: float
    quantiles: list[Quantiles]
    steps: int = 0
    """Of the simulation that gave them."""
    fill: Annotated[Any, Field(exclude=True)] = None
    """While their simulation runs on another thread, the function that waits for it and fills them in."""


@dataclass(slots=True)
class NewOrderForecasts:
    """The stand-ins of each class of order."""

    stand_ins: dict[str, StandIns] = field(default_factory=dict)
    assumed: float = 0.0
    """A figure that changes whenever the floor does in a way that no simulation foresaw."""

    def forecast(
        self,
        order: Order,
        now: float,
        serves: set[str],
        assumed: float,
        build: Callable[[], NetworkInput],
        seed: int,
        zone: str = "",
        executor: Executor | None = None,
    ) -> Callable[[], Quantiles]:
        """The order's time in the network that `build` gives, whose zones serve in the ways that `serves` names.

        With an `executor` the simulation runs there, and the function that is returned waits for it.
        """
        if assumed != self.assumed or len(self.stand_ins) > _MOST_CLASSES:
            self.assumed = assumed
            self.stand_ins = {}
        of_class = f"{zone} {_class_of(order, serves)}"
        ready = self.stand_ins.pop(of_class, None)
        if ready and ready.fill:
            ready.fill()
        created = order.created
        if ready and ready.quantiles and now < ready.until and len(order.picks) <= ready.most_picks:
            self.stand_ins[of_class] = ready
            p10, p50, p90 = ready.quantiles.pop()
            return lambda: (p10 - created, p50 - created, p90 - created)
        given = build()
        key = order_key(order.id)
        keys = [key]
        tasks = given.state.tasks
        mean_picks = 0.0
        if len(tasks) * _STAND_IN_SHARE >= 1 and order.picks:
            own = tasks[tasks["order"] == key]
            mean_picks = float(given.capacity.baskets["lines"][: given.capacity.zones[0]["baskets"]] @ _shares(given))
            fewest = ready.steps // _STEPS if ready and ready.steps > _LONG_STEPS else 0
            stand_ins = _stand_ins(tasks, own, serves, mean_picks, not _is_at_cutoff(order), fewest)
            keys += stand_ins["order"][:: len(own)].tolist()
            given = given._replace(state=given.state._replace(tasks=joined([tasks, stand_ins])))
        runs = 8 if len(tasks) > _MANY_TASKS else 16
        asked = asking(given, orders=np.array(keys), fewest_runs=runs, budget=_STEPS)
        simulate = partial(simulate_network, asked, seed)
        rollouts = executor.submit(simulate).result if executor else simulate
        coming = StandIns(now, 4 * mean_picks + 2, [])
        shortest = len(tasks) / _TASKS_PER_STAND_IN
        found: list[Quantiles] = []

        def result() -> Quantiles:
            if not found:
                made = rollouts()
                own_time, *later = deciles(made.completions).tolist()
                coming.steps = int(made.totals["steps"].sum())
                coming.until = now + max(_STAND_IN_SHARE * own_time[0], shortest)
                coming.quantiles = [(now + p10, now + p50, now + p90) for p10, p50, p90 in reversed(later)]
                coming.fill = None
                age = now - created
                found.append((own_time[0] + age, own_time[1] + age, own_time[2] + age))
            return found[0]

        if executor:
            coming.fill = result
        else:
            result()
        if len(keys) > 1:
            self.stand_ins[of_class] = coming
        return result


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


def _stand_ins(
    tasks: Records, own: Records, serves: set[str], mean_picks: float, due_moves: bool, fewest: int
) -> Records:
    """Copies of an order's tasks, with the usual work, that queue behind it one after another."""
    first = own[0]
    ahead = (tasks["zone"] != first["zone"]) | (tasks["station"] == first["station"])
    if "due" in serves:
        ahead &= tasks["due"] <= first["due"]
    elif "priority" in serves:
        ahead &= tasks["priority"] >= first["priority"]
    count = int(max(np.count_nonzero(ahead) * _STAND_IN_SHARE, len(tasks) / _TASKS_PER_STAND_IN, fewest))
    copies = own[np.arange(count * len(own)) % len(own)]
    if not count:
        return copies
    turn = np.arange(len(copies)) // len(own) + 1
    copies["order"] += _KEY_STEP * turn
    copies["ready"] += 1e-3 * turn
    copies["work"] = max(mean_picks / len(own), 1.0)
    copies["picks"] = copies["work"].round()
    copies["size"] = round(mean_picks)
    if due_moves and "due" in serves:
        copies["due"] += turn * (first["ready"] - tasks["ready"][ahead].min()) / np.count_nonzero(ahead)
    return copies
