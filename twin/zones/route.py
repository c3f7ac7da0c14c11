"""What the kinds share whose robot goes round its stations: sorters, priority sorters and milkruns."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig
from twin.config.kinds.sorter import SorterConfig
from twin.estimation.mix import baskets_of
from twin.estimation.plans import plan_of_patterns
from twin.mirror.floor import Floor
from twin.mirror.observations import Observers, VisitBegan
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.simulation import queue_state, route
from twin.simulation.inputs import Records, Simulation, SimulationInput, query_for
from twin.simulation.parameters import Parameters
from twin.simulation.route import RobotPosition, RouteRule, RouteState, simulate_route
from twin.util.stations import NOWHERE
from twin.zones.model import Figures, ZoneModel

Slotted = TypeVar("Slotted", SorterConfig, MilkrunConfig)

MOST_OVERTAKEN = 30
_MOST_ROBOTS_TRIED = 10
_DISCIPLINES = {"gated": route.GATED, "globally-gated": route.GLOBALLY_GATED}


class RouteModel(ZoneModel[Slotted, None]):
    """A route over stations at which products are slotted. It measures the switch from each station to the next."""

    _visits: tuple[Slotted, Records] | None = None

    def plan(self) -> None:
        config = self.config
        index = config.station_index
        patterns = (
            (tuple(sorted(index[at] for at in config.stations_of(it))), it.share) for it in config.baskets or ()
        )
        self.estimates.plan(plan_of_patterns(config.order_rate, patterns), config.pick_time, config.switch_time)

    def mirror_rules(self) -> MirrorRules:
        to_depot = self.simulates_completion
        return MirrorRules(route=self.config.discipline, completes_at_depot=to_depot, most_overtaken=MOST_OVERTAKEN)

    def observers(self) -> Observers:
        return {VisitBegan: self._measure_visit}

    @property
    def has_own_kernel(self) -> bool:
        return True

    def workers(self) -> int:
        calendar = self.calendar
        rostered = calendar.present(0, self.floor.now) if calendar.has_numbers else 0
        return rostered or self.estimates.route_crew.robots or self.config.robots or 1

    def learned(self) -> Figures:
        robots = self.estimates.route_crew.robots
        return (
            {"robots": robots}
            if robots not in (None, self.config.robots or 1) and not self.calendar.has_numbers
            else {}
        )

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        config = self.config
        if self._visits is None or self._visits[0] is not config:
            discipline = _DISCIPLINES.get(config.discipline, route.UP_TO_LIMIT)
            limit = (config.discipline == "limited" and config.limit) or route.NO_LIMIT
            self._visits = (
                config,
                np.array([(at, discipline, limit) for at in range(len(config.stations))], route.VISIT),
            )
        rule = RouteRule(self._visits[1], self.simulates_completion)
        if (robots := self.workers()) > 1:  # Several robots are taken for one that is as fast as all of them.
            times = parameters.capacity
            faster = times._replace(pick_mean=times.pick_mean / robots, switch_mean=times.switch_mean / robots)
            parameters = parameters._replace(capacity=faster)
        return route_simulation(self, rule, lambda station: station, parameters, orders, whole_zone)

    def measured_figures(self) -> Callable[[], Figures]:
        estimates = self.estimates
        times = {"pick_time": estimates.pick_times.figures(), "switch_time": estimates.switch_times.figures()}
        rules = {"robots": self.workers() if self.workers() > 1 or self.config.robots else None} | self.learned()
        rate = estimates.demand.measured_rate(self.floor.now)
        mix = estimates.demand.settled_mix()
        patterns = dict(mix.patterns)
        recent = list(mix.recent)
        places = self.floor.seen_at | self.floor.slots

        def figures() -> Figures:
            slots = {sku: estimates.stations[index] for sku, index in places.items() if index != NOWHERE}
            baskets = None if rate is None else baskets_of(patterns, recent, places, estimates.stations)
            return {**times, **rules, "slots": slots, "order_rate": rate, "baskets": baskets}

        return figures

    def _measure_visit(self, visit: VisitBegan) -> None:
        robot = visit.robot
        if robot.round_began is not None and (visit.station == 0 or visit.station < robot.station):
            self.estimates.route_crew.add_round(self.floor, robot.round_began)
        self._measure_switch(visit)

    def _measure_switch(self, visit: VisitBegan) -> None:
        """Stations that the robot passed without a word share the time, in proportion to what is known of them."""
        if visit.switch_seconds is None:
            return
        robot = visit.robot
        count = len(self.config.stations)
        hops = (visit.station - robot.station) % count if count > 1 else 1
        if hops == 1:
            self.estimates.add_switch(robot.station, visit.time, visit.switch_seconds, robot.left_idle)
            return
        passed = [(robot.station + hop) % count for hop in range(hops)]
        known = [self.estimates.switch_times.stations[index].moments() for index in passed]
        weights = [moments[0] if moments else visit.switch_seconds / hops for moments in known]
        total = sum(weights)
        for index, weight in zip(passed, weights, strict=True):
            share = weight / total if total else 1 / hops
            self.estimates.add_switch(index, visit.time, visit.switch_seconds * share, robot.left_idle)


def route_simulation(
    zone: ZoneModel[Any, Any],
    rule: RouteRule,
    visit_at: Callable[[int], int],
    parameters: Parameters,
    orders: Sequence[Order],
    whole_zone: bool,
) -> Simulation:
    """`visit_at` gives the place in the round of a robot that is at a station."""
    floor = zone.floor
    places = {order.id: place for place, order in enumerate(orders)}
    queues = queue_state.queue_rows(floor)
    marks = queue_state.mark_all(floor, places) if whole_zone else queue_state.mark_one(floor, orders[0])
    if floor.queues.unplaced.queue:
        marks = queue_state.spread_unplaced(floor, queues, marks, orders, parameters.demand.rate)
    position = RobotPosition(len(rule.visits) - 1, True, 0.0, 0.0, 0.0)
    running = []
    if name := _leading_robot(floor):
        robot = floor.robots[name]
        elapsed = robot.elapsed(robot.since, floor.now)
        stop = queue_state.stop_left(floor, zone.estimates, name)
        position = RobotPosition(visit_at(robot.station), not robot.present, elapsed, float(robot.visit_picks), stop)
        picks = [pick for pick in floor.queues.stations[robot.station].running if pick.robot == name]
        running = [queue_state.running_row(floor, zone.estimates, pick, places) for pick in picks]
    state = RouteState(queue_state.queue_state(queues, marks, running), position)
    query = query_for(len(orders), whole_zone, len(marks) + len(zone.estimates.stations))
    return partial(simulate_route, SimulationInput(state, *parameters, rule, query))


def _leading_robot(floor: Floor) -> str | None:
    """The one heard from last. Where one that is stopped has been relieved, the other."""
    stopped = None
    for _, (name, robot) in zip(range(_MOST_ROBOTS_TRIED), reversed(floor.robots.items()), strict=False):
        if robot.station != NOWHERE:
            if robot.stopped is None and (stopped is None or robot.since > floor.robots[stopped].since):
                return name
            stopped = stopped or name
    return stopped
