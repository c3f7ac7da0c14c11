"""A live milkrun."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig
from twin.mirror.observations import Observers, OrderFinished
from twin.mirror.records import Order, Robot
from twin.schema.events import ZoneConfigured
from twin.simulation.network import inputs
from twin.simulation.network.building import BusyServer, NodeFigures, UnderWay, ZoneFigures
from twin.simulation.network.open_work import order_key
from twin.simulation.queue_state import stop_left
from twin.zones.model import Figures
from twin.zones.route import RouteModel

_NO_LIMIT = 10_000
_SHORTEST_ROUND = 1.0


class MilkrunModel(RouteModel[MilkrunConfig]):
    """A route on which an order is complete only when the picker next passes the depot.

    With carts, or with several pickers who take their orders at the depot, each round is a trip of the network
    simulation.
    """

    simulates_completion = True

    @property
    def has_own_kernel(self) -> bool:
        return self._cart_size is None and (self.workers() == 1 or self.config.discipline != "globally-gated")

    def observers(self) -> Observers:
        count_cart: Observers = {OrderFinished: lambda it: self.estimates.route_crew.add_completion(it.time)}
        return super().observers() | count_cart

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        return None if event.discipline == "limited" else {"discipline": event.discipline}

    def picks_ahead(self, order: Order, station: int) -> int:
        return self.floor.queues.waiting - len(order.picks)

    def learned(self) -> Figures:
        size = self._cart_size
        return super().learned() | ({"orders_per_trip": size} if size != self.config.orders_per_trip else {})

    def network_figures(self) -> ZoneFigures | None:
        picks = self.estimates.pick_times.for_models()
        if self.has_own_kernel or picks is None:
            return None
        rates = np.array([rate.mean or 0.0 for rate in self.estimates.demand.station_rates(self.floor.now)])
        mean, scv = np.average(picks, axis=0, weights=rates if rates.any() else None).tolist()
        walk, variance = self._walk_from(0)
        robots = 1 if self.calendar.has_numbers else self.workers()
        rules = inputs.FIRST_COME, self._cart_size or _NO_LIMIT, walk > _SHORTEST_ROUND, inputs.NOTHING_UNSEEN, robots
        known_scv = self.estimates.effects.unexplained(scv)
        return ZoneFigures([NodeFigures(*rules, mean, scv, known_scv, walk, variance / max(walk, 1e-9) ** 2)])

    def under_way(self, now: float, figures: ZoneFigures, stations: Iterable[int]) -> UnderWay:
        node = figures.nodes[0]
        switches = self.estimates.switch_times.for_models()
        found = UnderWay()
        for name, orders in self._carts(node.trip_size).items():
            robot = self.floor.robots[name]
            work = [pick.work for order in orders for pick in order.picks if pick.started is None]
            step = (node.pick_mean, node.known_pick_scv) if robot.order else (0.0, 0.0)
            if switches and not robot.present:
                step = switches[robot.station]
            walk, variance = self._walk_from(robot.station + (not robot.present))
            rest = walk + sum(work) * node.pick_mean
            scv = (variance + len(work) * node.known_pick_scv * node.pick_mean**2) / max(rest, 1e-9) ** 2
            times = *step, robot.elapsed(robot.since, now), rest, scv, stop_left(self.floor, self.estimates, name)
            for place, key in enumerate([order_key(order.id) for order in orders] or [inputs.NO_ORDER]):
                found.busy.append(BusyServer(0, key, place > 0, True, *times))
        return found

    @property
    def _cart_size(self) -> int | None:
        carts = self.estimates.route_crew.carts
        return carts.most if carts.is_limited else self.config.orders_per_trip

    def _walk_from(self, station: int) -> tuple[float, float]:
        """The mean and variance of the switches from a station to the depot."""
        switches = (self.estimates.switch_times.for_models() or [])[station:]
        return sum(mean for mean, _ in switches), sum(scv * mean * mean for mean, scv in switches)

    def _carts(self, size: int) -> dict[str, list[Order]]:
        """Each picker's orders: those picked for, and then the oldest that waited when the round began."""
        latest = (pair for pair in reversed(self.floor.robots.items()) if pair[1].round_began is not None)
        robots: dict[str, Robot] = dict(sorted(islice(latest, self.workers()), key=lambda it: it[1].round_began or 0))
        carts: dict[str, list[Order]] = {name: [] for name in robots}
        unbegun = []
        for order in islice(self.floor.orders.values(), 2 * size * len(robots)):
            picker = next((pick.robot for pick in order.done + order.picks if pick.robot), None)
            if picker in carts:
                carts[picker].append(order)
            elif order.picks:
                unbegun.append(order)
        for order in unbegun:
            first_stop = min(pick.station for pick in order.picks)
            for name, robot in robots.items():
                is_ahead = robot.station + (not robot.present) <= max(first_stop, 0)
                if is_ahead and order.created <= (robot.round_began or 0) and len(carts[name]) < size:
                    carts[name].append(order)
                    break
        return carts


MODEL = MilkrunModel
