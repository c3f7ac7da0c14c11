"""A live zone whose one robot goes round its stations."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from twin.advice.view import Config
from twin.forecasting import lineup
from twin.forecasting.rollouts import HORIZONS, NO_HORIZONS, RATE, Parameters, Rollouts, Scene, effort
from twin.forecasting.route_rollouts import Position, roll_route
from twin.mirror.records import NOWHERE, Order, Robot
from twin.util.compiled import Ints
from twin.zones.live import LiveZone, Memory


class LiveRing(LiveZone[Config, Memory]):
    most_overtaken = 30
    to_depot: ClassVar[bool] = False
    steps: Ints
    """The station, rule and limit of each visit in a round."""

    @abstractmethod
    def step_of(self, robot: Robot) -> int: ...

    def scene(self, parameters: Parameters, orders: Sequence[Order], whole: bool) -> Scene:
        floor, table = self.floor, parameters.table
        places = {order.id: place for place, order in enumerate(orders)}
        queues = lineup.queue_rows(floor)
        marks = lineup.mark_all(floor, places) if whole else lineup.mark_one(floor, orders[0])
        if self.queues.unplaced.queue:
            marks = lineup.spread_unplaced(floor, queues, marks, orders, table[:, RATE])
        position, running = Position(len(self.steps) - 1, True, 0.0, 0.0, 0.0), []
        if name := self._leading_robot():
            robot = floor.robots[name]
            elapsed, stop = robot.elapsed(robot.since, floor.now), lineup.stop_left(floor, self.estimates, name)
            position = Position(self.step_of(robot), not robot.present, elapsed, float(robot.visit_picks), stop)
            picks = [pick for pick in self.queues.stations[robot.station].running if pick.robot == name]
            running = [
                lineup.running_row(floor, self.estimates, p, places.get(p.order, lineup.UNMARKED)) for p in picks
            ]
        arguments = (self.steps, self.to_depot, table, parameters.companions, parameters.rate_noise)
        rows, count = lineup.as_lineup(queues, marks, running), len(orders)
        horizons, (runs, budget) = HORIZONS if whole else NO_HORIZONS, effort(whole, len(marks) + len(table))
        return lambda seed: Rollouts(*roll_route(*arguments, *rows, position, count, horizons, runs, budget, seed))

    def _leading_robot(self) -> str | None:
        """The one heard from last. Where one that is stopped has been relieved, the other."""
        stopped = None
        for tried, (name, robot) in enumerate(reversed(self.floor.robots.items())):
            if robot.station != NOWHERE:
                if robot.stopped is None and (stopped is None or robot.since > self.floor.robots[stopped].since):
                    return name
                stopped = stopped or name
            if tried > 8:
                break
        return stopped
