"""Asks a zone's simulation about each new order, and about the zone as a whole."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import islice
from operator import call
from typing import Any, NamedTuple

import numpy as np

from twin.engine.state import ZoneState
from twin.forecasting.boosting import Trainer
from twin.forecasting.deciles import deciles
from twin.forecasting.distribution import Quantiles
from twin.forecasting.forecaster import Circumstances, NewOrder
from twin.forecasting.new_orders import FirstZone, SimulationStart, StandInConditions
from twin.forecasting.snapshot import AskedOrders
from twin.mirror import observations as seen
from twin.mirror.records import Order
from twin.simulation.inputs import HORIZONS, Rollouts, Simulation
from twin.simulation.network.building import NO_TIMES, asking, with_tasks
from twin.simulation.network.kernel import simulate_network
from twin.simulation.parameters import parameters_of
from twin.util.compiled import unless_compiling
from twin.util.local_time import DAY, HOUR, weekday
from twin.util.stations import NOWHERE
from twin.zones.model import ZoneModel
from twin.zones.network import ZoneNetwork

_STEPS_FOR_A_ZONE = 150_000
_MANY_TASKS = 5_000
_ROBOTS_COUNTED = 50
_LATELY = 900.0


class WholeZone(NamedTuple):
    """A simulation of all of a zone's open orders."""

    simulation: Simulation | None
    lazy_asked: Callable[[], AskedOrders] | None = None
    finishing_seconds: float = 0.0


class ZoneForecasts:
    """Chooses between the kernel of the zone's kind and the network simulation, and feeds the forecaster."""

    def __init__(self, state: ZoneState[Any], model: ZoneModel[Any, Any], network: ZoneNetwork) -> None:
        self.is_on = True
        """While False, new orders get no forecast at their creation, and are counted as thinned."""
        self.sample_every = 1
        """Only one new order in so many gets a forecast, for a caller that needs no more than their scores."""
        self.trainer = Trainer()
        self.forecast_journey: Callable[[Order], None] = lambda _: None
        """Is called just before each new order's own forecast, which may then use the journey's rollouts."""
        self.in_turn: Callable[[Callable[[], None]], None] = call
        """Takes each step of the forecaster. A flow may put them off, until the rollouts that it shares are done."""
        self._state = state
        self._model = model
        self._network = network

    def observers(self) -> seen.Observers:
        return {
            seen.OrderQueued: self._issue,
            seen.OrderFinished: self._learn,
            seen.OrderClosed: self._drop_unless_completed,
            seen.OrderForgotten: lambda it: self.in_turn(partial(self._state.forecaster.forget, it.order.id)),
        }

    @property
    def assumed(self) -> float:
        """It changes whenever the floor does in a way that no simulation foresees."""
        state = self._state
        staffing = sum(state.floor.rules.get("servers", {}).values())
        return state.estimates.changes_seen + state.calendar.fitted_at + len(state.floor.stopped) / 7 + staffing / 11

    def as_first_zone(self, now: float) -> FirstZone | None:
        """For the journey of the order that has just come. None if its forecast here needs no network simulation."""
        if self._model.has_own_kernel or (self._state.forecaster.orders + 1) % self.sample_every:
            return None
        pause = self._model.calendar.pause_left(now)
        return FirstZone(self._state.new_orders, self._conditions(), self._network.work.updated(), pause)

    def circumstances(self, order: Order) -> Circumstances:
        floor = self._state.floor
        station = max((pick.station for pick in order.picks), default=NOWHERE)
        here = floor.queues.stations[station]
        now = floor.now
        day, seconds = divmod(self._model.calendar.clock.local(now), DAY)
        first = next(iter(here.queue.values()), None)
        robots = islice(reversed(floor.robots.values()), _ROBOTS_COUNTED)
        last_left = next(reversed(floor.closed.values()), None)
        figures = [
            seconds / HOUR,
            weekday(int(day)),
            len(floor.orders),
            now - next(iter(floor.orders.values()), order).created,
            len(here.queue),
            now - floor.orders[first.order].created if first else 0.0,
            len(here.running),
            now - (here.running[0].started or now) if here.running else -1.0,
            here.recent_wait or 0.0,
            now - (last_left.closed or now) if last_left else -1.0,
            sum(robot.since > now - _LATELY for robot in robots),
        ]
        name = None if station == NOWHERE else self._state.estimates.stations[station]
        return Circumstances(name, self._model.picks_ahead(order, station), figures)

    def whole_zone(self, now: float, orders: Sequence[Order]) -> WholeZone:
        """The kind's own kernel answers for `orders`, and the network simulation for all that are open."""
        if not self._model.has_own_kernel:
            return self._by_network(now, every_order=True)
        parameters = parameters_of(self._state.estimates, self._state.floor.now)
        if parameters is None:
            return WholeZone(None)
        own = self._model.simulation(parameters, orders, True)
        if not self._model.calendar.shifts:
            return WholeZone(own, None, self._finishing_seconds())
        roster = self._model.calendar.roster(now)
        pauses = roster.working_seconds(now, now + HORIZONS[-1]) < HORIZONS[-1] - 1
        network = self._by_network(now, every_order=False).simulation if pauses else None

        def by_the_clock(seed: int) -> Rollouts:
            completions, waits, backlog = own(seed)
            backlog = network(seed).backlog if network else backlog
            return Rollouts(roster.after_working(now, completions), roster.after_working(now, waits), backlog)

        return WholeZone(by_the_clock, None, self._finishing_seconds())

    def _by_network(self, now: float, every_order: bool) -> WholeZone:
        figures = self._network.figures(now, keep=False)
        if figures is None:
            return WholeZone(None)
        given = self._network.without_tasks(now, figures)
        read = self._network.work.frozen().read
        stations = len(self._state.estimates.stations)

        @cache
        def rows() -> Any:
            return np.unique(read()[0]["order"][: None if every_order else 0], return_index=True)[1]

        def asked() -> AskedOrders:
            tasks, names = read()
            return AskedOrders([names[row] for row in rows().tolist()], tasks["created"][rows()], tasks["due"][rows()])

        def simulate(seed: int) -> Rollouts:
            tasks = read()[0]
            plan = given.demand.plan
            period = max(int(plan.edges.searchsorted(now, "right")) - 1, 0)
            usual = int(np.diff(plan.shares[period], prepend=0.0).argmax())
            due = float(np.nan_to_num(plan.dues[period, usual], nan=now + plan.leads[usual], posinf=np.inf))
            query = asking(
                with_tasks(given, [tasks]),
                orders=tasks["order"][rows()],
                horizons=now + HORIZONS,
                cutoffs=NO_TIMES,
                typical_due=due,
                typical_priority=float(plan.priorities[usual]),
                fewest_runs=8 if len(tasks) > _MANY_TASKS else 16,
                budget=_STEPS_FOR_A_ZONE,
            )
            rollouts = simulate_network(query, seed)
            waits = np.broadcast_to(rollouts.nodes["wait_now"], (len(rollouts.nodes), stations))
            return Rollouts(rollouts.completions, waits, rollouts.counts["waiting_picks"][:, :, 0])

        return WholeZone(simulate, asked)

    def _issue(self, queued: seen.OrderQueued) -> None:
        order = queued.order
        self.forecast_journey(order)
        forecaster = self._state.forecaster
        forecaster.orders += 1
        if self.is_on and forecaster.orders % self.sample_every == 0:
            new = NewOrder.of(order, forecaster.orders)
            simulated = unless_compiling(self._simulate, order)
            met = self.circumstances(order)
            self.in_turn(lambda: forecaster.issue(new, simulated() if simulated else None, met, self.trainer))
        else:
            forecaster.scores.thinned += 1
            if self.is_on and not self._model.has_own_kernel:
                self._network.figures(self._state.floor.now, keep=True)  # So that journeys come out the same.

    def _simulate(self, order: Order) -> Callable[[], Quantiles] | None:
        state = self._state
        now = state.floor.now
        seed = state.forecaster.orders % 2**32
        if not self._model.has_own_kernel:
            figures = self._network.figures(now, keep=True)
            if figures is None:
                return None
            stations = {pick.station for pick in order.picks}

            def build() -> SimulationStart:
                given = self._network.alone(now, figures, None if NOWHERE in stations else sorted(stations))
                return SimulationStart(given, self._model.calendar.pause_left(now))

            return state.new_orders.forecast(order, now, self._conditions(), build, seed)
        parameters = state.parameters.get(state.estimates, now, state.forecaster.orders)
        if parameters is None:
            return None
        seconds = deciles(self._model.simulation(parameters, (order,), False)(seed).completions)[0]
        if self._model.calendar.shifts:
            seconds = self._model.calendar.roster(now).after_working(now, seconds)
        p10, p50, p90 = seconds.tolist()
        more = now - order.created + self._finishing_seconds()
        return lambda: (p10 + more, p50 + more, p90 + more)

    def _conditions(self) -> StandInConditions:
        return StandInConditions({self._model.serve}, self.assumed, self._state.floor.completed)

    def _finishing_seconds(self) -> float:
        return 0.0 if self._model.simulates_completion else self._state.floor.recent_finish or 0.0

    def _learn(self, finished: seen.OrderFinished) -> None:
        order = finished.order
        created = order.created if order.announced else None
        self.in_turn(partial(self._state.forecaster.learn, order.id, created, finished.time, self.trainer))

    def _drop_unless_completed(self, closed: seen.OrderClosed) -> None:
        if closed.order.status != "completed" or closed.order.presumed:
            self.in_turn(partial(self._state.forecaster.drop, closed.order.id))
