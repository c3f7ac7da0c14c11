"""What a pool's servers are doing now, as the start of a simulation."""

from collections import defaultdict
from itertools import islice

from twin.estimation.calendar import WorkCalendar
from twin.estimation.estimates import Estimates
from twin.mirror.floor import Floor
from twin.mirror.records import Order, Pick
from twin.simulation.network import inputs
from twin.simulation.network.building import Adjustment, BusyServer, UnderWay, ZoneFigures
from twin.simulation.network.open_work import order_key
from twin.simulation.queue_state import stop_left
from twin.util import limits
from twin.zones.pool.crew import Crew, PoolEstimates

_SHORTEST_STALL = 600.0
_ORDERS_THAT_SHOW_A_STALL = 3
_SHORTEST_OVERTIME, _CLOCK_SLACK = 1200.0, 180.0


class PoolAtWork:
    """Gathers the busy and idle servers of a pool's stations, and their departures from the roster."""

    def __init__(
        self,
        floor: Floor,
        estimates: Estimates,
        memory: PoolEstimates,
        calendar: WorkCalendar,
        crew: Crew,
        figures: ZoneFigures,
        now: float,
    ) -> None:
        self.found = UnderWay()
        self._floor = floor
        self._estimates = estimates
        self._memory = memory
        self._calendar = calendar
        self._crew = crew
        self._figures = figures
        self._now = now

    def add(self, station: int) -> None:
        node = station if len(self._figures.nodes) > 1 else 0
        figures = self._figures.nodes[node]
        found = self.found
        before = len(found.busy)
        if figures.trip_size == inputs.ANY_LINE:
            for pick in self._floor.queues.stations[station].running:
                found.busy.append(BusyServer(node, order_key(pick.order), False, False, *self._running(node, pick)))
        else:
            self._add_trips(node, station)
        for name in self._crew.stopped_idle(station):
            found.busy.append(BusyServer(node, stop=stop_left(self._floor, self._estimates, name)))
        if self._crew.only_completes:
            freed = self._memory.unseen[station].freed
            found.idle += [(node, since) for since in freed]
        elif figures.unseen != inputs.NOTHING_UNSEEN:
            workers = self._crew.between_picks(station, self._now)
            found.idle += [
                (node, it.free) for it in workers if not any(map(self._floor.orders.__contains__, it.orders))
            ]
        self._add_staffing(node, station, sum(not it.joins_previous for it in found.busy[before:]))

    def _running(self, node: int, pick: Pick) -> tuple[float, float, float, float, float, float]:
        """The fields of a busy server from `step_mean` on."""
        figures = self._figures.nodes[node]
        robot = self._floor.robots.get(pick.robot or "")
        started = pick.started or self._now
        elapsed = robot.elapsed(started, self._now) if robot else self._now - started
        stop = stop_left(self._floor, self._estimates, pick.robot)
        return figures.pick_mean * pick.work, figures.known_pick_scv, elapsed, 0.0, 0.0, stop

    def _add_trips(self, node: int, station: int) -> None:
        figures = self._figures.nodes[node]
        for orders in self._trips(station, figures.trip_size):
            picks = [pick for order in orders for pick in order.picks if pick.station == station]
            waiting = [pick.work for pick in picks if pick.started is None]
            rest = sum(waiting) * figures.pick_mean + len(waiting) * figures.step
            if figures.trip_size > 1:
                rest += self._figures.finish[0]
            stop = 0.0
            if running := next((pick for pick in picks if pick.started is not None), None):
                mean, scv, elapsed, _, _, stop = self._running(node, running)
            elif any(order.begun for order in orders):
                mean = scv = elapsed = 0.0
            else:
                mean, scv, elapsed = figures.walk_mean, figures.walk_scv, self._now - (orders[0].released or self._now)
            times = mean, scv, elapsed, rest, figures.known_pick_scv / max(len(waiting), 1), stop
            for place, order in enumerate(orders):
                self.found.busy.append(BusyServer(node, order_key(order.id), place > 0, True, *times))

    def _trips(self, station: int, size: int) -> list[list[Order]]:
        """The orders of each trip under way: those that were assigned together, else those of one picker."""
        floor = self._floor
        at = floor.queues.stations[station]
        trips: defaultdict[object, dict[str, Order]] = defaultdict(dict)
        if self._crew.assigns_trips:
            for order in islice(at.released.values(), size * limits.ROBOTS):
                if size > 1 or order.picks:
                    trips[order.released if size > 1 else order.id][order.id] = order
            return [part for trip in trips.values() for part in _in_carts(list(trip.values()), size)]
        for pick in at.running:
            trips[pick.robot if size > 1 else pick.order][pick.order] = floor.orders[pick.order]
        for name, worker in self._memory.workers.items():
            for order in (floor.orders[it] for it in worker.orders if worker.station == station and it in floor.orders):
                if size > 1 or any(pick.station == station for pick in order.picks):
                    trips[name if size > 1 else order.id][order.id] = order
        if size > 1:
            self._fill_carts(station, size, trips)
        return [list(trip.values()) for trip in trips.values()]

    def _fill_carts(self, station: int, size: int, trips: dict[object, dict[str, Order]]) -> None:
        """A cart also holds orders that have had no pick yet: the first that waited when it set off."""
        floor = self._floor
        queue = islice(floor.queues.stations[station].queue.values(), 20 * size * len(trips))
        waiting = [order for order in dict.fromkeys(floor.orders[pick.order] for pick in queue) if not order.begun]
        serve = self._figures.nodes[0].serve
        if serve != inputs.FIRST_COME:
            waiting.sort(key=lambda it: (it.due or float("inf")) if serve == inputs.BY_DUE else -it.priority)
        workers = self._memory.workers
        for began, name in sorted((workers[name].began, name) for name in workers if name in trips):
            aboard = [order for order in waiting if order.created <= began][: max(size - len(trips[name]), 0)]
            trips[name].update((order.id, order) for order in aboard)
            waiting = [order for order in waiting if order not in aboard]

    def _add_staffing(self, node: int, station: int, busy: int) -> None:
        now = self._now
        adjustments = self.found.adjustments
        estimate = self._crew.servers_now(station, now)
        if not self._calendar.has_numbers:
            assert estimate is not None
            adjustments.append(Adjustment(node, servers=max(round(estimate.servers), min(busy, 1))))
        elif estimate and estimate.rostered and (extra := round(estimate.servers) - estimate.rostered):
            adjustments.append(Adjustment(node, end=estimate.departure_ends(now), servers=extra))
        if self._calendar.shifts and not self._calendar.present(station, now):
            self._add_overtime(node, station)
        elif not busy and (lasted := self._stall_seconds(station)):
            adjustments.append(Adjustment(node, end=now + lasted, servers=-limits.ROBOTS))

    def _add_overtime(self, node: int, station: int) -> None:
        """Those who begin trips outside the shifts are taken to go on for as long again as they have."""
        now = self._now
        roster = self._calendar.roster(now)
        closed_at = float(roster.edges[roster.period(now)])
        workers = self._memory.workers.values()
        active = [
            *(it for it in workers if it.picking and it.station == station),
            *self._crew.between_picks(station, now),
        ]
        if count := sum(worker.began > closed_at + _CLOCK_SLACK for worker in active):
            lasts = min(max(now - closed_at, _SHORTEST_OVERTIME), 3 * _SHORTEST_OVERTIME)
            self.found.adjustments.append(Adjustment(node, end=now + lasts, overtime=count))

    def _stall_seconds(self, station: int) -> float:
        """How long orders have come and no one has worked, if that is too long to be chance. It may last as long."""
        floor = self._floor
        newest = islice(reversed(floor.queues.stations[station].queue.values()), 20 * _ORDERS_THAT_SHOW_A_STALL)
        created = list(dict.fromkeys(floor.orders[pick.order].created for pick in newest))
        if len(created) < _ORDERS_THAT_SHOW_A_STALL or not self._memory.workers:
            return 0.0
        last_work = next(reversed(self._memory.workers.values())).free
        unheeded = [time for time in created if time > last_work]
        if len(unheeded) < _ORDERS_THAT_SHOW_A_STALL or self._crew.only_completes:
            return 0.0
        lasted = self._calendar.roster(self._now).working_seconds(unheeded[-1], self._now)
        figures = self._figures.nodes[min(station, len(self._figures.nodes) - 1)]
        unseen = self._memory.walk.longest + 6 * figures.pick_mean * floor.confirms_only
        return lasted if lasted > _SHORTEST_STALL + unseen else 0.0


def _in_carts(orders: list[Order], size: int) -> list[list[Order]]:
    return [orders[start : start + size] for start in range(0, len(orders), size)]
