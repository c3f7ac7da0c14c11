"""Follows a pool's pickers: their trips, the time that they walk, and how many of them are at work."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from twin.config.kinds.pool import PoolConfig
from twin.estimation.adaptive_mean import AdaptiveMean
from twin.estimation.calendar import WorkCalendar
from twin.estimation.estimates import Estimates
from twin.estimation.servers import ServerEstimate
from twin.estimation.trips import TripSizes, WalkingTime
from twin.mirror import observations as seen
from twin.mirror.floor import Floor
from twin.mirror.queues import recent_mean
from twin.mirror.records import Order, Pick
from twin.util import limits
from twin.util.stations import NOWHERE, PerStation, StationIndex

_AT_ONCE = 1.0
_FEED_MEMORY = 20
_FIRST_INFERRED = 24
_FEWEST_WALKS = 10
_NOTICEABLE_WALK = 0.05
"""As a share of a pick."""
_CLOCK_SLACK = 180.0
"""People keep the clock only so well."""
_SHORTEST_ABSENCE = 60.0


@dataclass(slots=True)
class PoolWorker:
    """A person or robot of a pool."""

    station: StationIndex
    free: float = 0.0
    """When they last ended a pick or a trip."""
    began: float = 0.0
    """When they set off on their last trip."""
    orders: list[str] = field(default_factory=list)
    """Those of the trip under way that they have picked for."""
    picking: int = 0
    completed_at: float = 0.0
    completed: int = 0
    """The orders that they completed at that moment."""


@dataclass(slots=True)
class UnseenService:
    """A station's picks, as inferred from completions alone."""

    freed: list[float] = field(default_factory=list)
    """The last completions, one for each server."""
    seconds: AdaptiveMean = field(default_factory=AdaptiveMean)
    completions: int = 0


@dataclass(slots=True)
class PoolEstimates:
    """What only pools measure."""

    servers: PerStation[ServerEstimate]
    unseen: PerStation[UnseenService]
    workers: OrderedDict[str, PoolWorker] = field(default_factory=OrderedDict)
    """The one heard from last comes last."""
    sizes: TripSizes = field(default_factory=TripSizes)
    measured_for: int = 0
    """The trip size for which `walk` and `step` were measured."""
    walk: WalkingTime = field(default_factory=WalkingTime)
    step: WalkingTime = field(default_factory=WalkingTime)
    assigned_at_start: float = 0.0
    """The share of trips whose `order.assigned` came as the picker set off."""
    unpicked_share: float = 0.0
    """The share of recent orders that were completed with no word of a pick."""
    cart_finish: float | None = None
    """The time from a cart's last pick to the completion of its orders."""


class Crew:
    """Measures a pool's trips and staffing from its picks and completions."""

    def __init__(
        self, config: PoolConfig, floor: Floor, estimates: Estimates, memory: PoolEstimates, calendar: WorkCalendar
    ) -> None:
        self._config = config
        self._floor = floor
        self._estimates = estimates
        self._memory = memory
        self._calendar = calendar

    def observers(self) -> seen.Observers:
        return {seen.PickBegan: self._pick_began, seen.PickEnded: self._pick_ended, seen.OrderClosed: self._order_left}

    @property
    def trip_size(self) -> int:
        """The most orders on a trip, or 0 where any server takes any line.

        Small trips do not contradict a large declared cart, since there may have been little work.
        """
        declared = self._config.orders_per_trip
        sizes = self._memory.sizes
        if declared is None or (sizes.most and sizes.most != declared and (sizes.most > declared or sizes.is_limited)):
            return sizes.most or 0
        return declared

    @property
    def only_completes(self) -> bool:
        return self._memory.unpicked_share > 0.5

    @property
    def assigns_trips(self) -> bool:
        return self._memory.assigned_at_start > 0.7 and self.trip_size > 0

    def walk(self) -> tuple[float, float]:
        """The mean and scv of the time before a trip's first pick."""
        planned = self._config.trip_time
        if planned and self._memory.walk.samples.count < _FEWEST_WALKS and not self._floor.confirms_only:
            return planned.mean, planned.scv
        return self._memory.walk.moments() or (0.0, 0.0)

    def _walk_seconds(self) -> float:
        samples = self._memory.walk.samples
        return samples.total / samples.count if samples.count >= _FEWEST_WALKS else self.walk()[0]

    def finish_seconds(self) -> float:
        """From the last pick of a trip to the completion of its orders."""
        return (self._memory.cart_finish if self.trip_size > 1 else self._floor.recent_finish) or 0.0

    def walks_noticeably(self, station: int) -> bool:
        return self._walk_seconds() > _NOTICEABLE_WALK * self._pick_seconds(station)

    def stopped(self, station: int) -> list[str]:
        """The servers that stand still at a station, and have not been relieved."""
        floor = self._floor
        here = (name for name in floor.stopped if floor.robots[name].station == station)
        estimate = self._memory.servers[station]
        return [name for name in here if not floor.is_relieved(name, estimate.rostered or estimate.planned or 1)]

    def stopped_idle(self, station: int) -> list[str]:
        if not self._floor.stopped:
            return []
        picking = {pick.robot for pick in self._floor.queues.stations[station].running}
        return [name for name in self.stopped(station) if name not in picking]

    def between_picks(self, station: int, time: float) -> Iterator[PoolWorker]:
        """The workers with no pick who were at work so lately that they may be walking, or picking unseen."""
        longest = self._memory.walk.longest
        if self._floor.confirms_only:
            longest += self._pick_seconds(station) * 6
        for name, worker in reversed(self._memory.workers.items()):
            if not worker.picking and worker.free < time - longest:
                return
            if worker.station == station and not worker.picking and name not in self._floor.stopped:
                yield worker

    def servers_now(self, station: int, time: float) -> ServerEstimate | None:
        """The estimate for the shift under way, or None if the roster has since moved on to another."""
        estimate = self._memory.servers[station]
        if not self._calendar.has_numbers:
            return estimate
        is_current = time < estimate.shift_end and estimate.rostered == self._calendar.present(station, time)
        return estimate if is_current else None

    def announce(self, station: int, servers: int) -> None:
        estimate = self._of_this_shift(station, self._floor.now)
        estimate.servers = estimate.planned = servers
        estimate.is_announced = True
        # Those who leave finish their work first, so for a while the busy ones say nothing of the number.
        estimate.since = self._floor.now + 2 * self._trip_seconds(station)

    def _of_this_shift(self, station: int, time: float) -> ServerEstimate:
        estimate = self._memory.servers[station]
        if self.servers_now(station, time) is None:
            estimate.begin_shift(self._calendar.present(station, time), self._calendar.roster(time).shift_end(time))
        return estimate

    def _pick_began(self, began: seen.PickBegan) -> None:
        order, pick, time = began.order, began.pick, began.time
        memory = self._memory
        size = self.trip_size
        if size != memory.measured_for:
            if max(size, memory.measured_for) > 1 >= min(size, memory.measured_for) or memory.sizes.several_lines:
                known = memory.walk.moments() if min(size, memory.measured_for) > 1 else None
                memory.walk = WalkingTime()
                # With no walk until the next trips are timed, those who are walking would not be counted.
                for seconds in [known[0]] * 3 if known else ():
                    memory.walk.samples.add(time, seconds)
                memory.step = WalkingTime()
            memory.measured_for = size
        worker = self._worker(pick.robot or "", pick.station)
        is_first_pick = not order.done and sum(it.started is not None for it in order.picks) == 1
        if self._is_on_trip(worker, order, pick, size):
            if worker.free <= time and memory.step.add(time, time - worker.free):
                self._worked(pick.station, worker.free, time)
            if order.id not in worker.orders:
                worker.orders.append(order.id)
        else:
            self._begin_trip(worker, order, pick.station, time)
        worker.picking += 1
        if is_first_pick:
            self._estimates.service_order.add(self._floor, order, pick.station, worker.began)
        memory.servers[pick.station].wait_ended(time - order.created, gave_up=False)

    def _is_on_trip(self, worker: PoolWorker, order: Order, pick: Pick, size: int) -> bool:
        if size <= 1:
            return size == 1 and any(it.station == pick.station for it in order.done)
        has_room = 0 < len(worker.orders) < size and order.created <= worker.began
        return order.id in worker.orders or has_room

    def _begin_trip(self, worker: PoolWorker, order: Order, station: int, time: float) -> None:
        memory = self._memory
        was_waiting = order.created < worker.free - _AT_ONCE
        if was_waiting and not order.done:
            at_start = order.released is not None and order.released >= worker.free - _AT_ONCE
            memory.assigned_at_start += (at_start - memory.assigned_at_start) / (_FEED_MEMORY / 4)
        if self.assigns_trips and order.released is not None:
            start = min(order.released, time)
            is_timed = True
        else:
            start = min(max(worker.free, order.created), time)
            is_timed = worker.free > 0 and order.announced and self._calendar.was_working(start, time)
        if not (is_timed and memory.walk.add(time, time - start)):
            start = max(start, time - self.walk()[0])
        if was_waiting and start > worker.free + _SHORTEST_ABSENCE:
            # The worker went off duty during the last trip, and only finished it.
            self._worked(worker.station, (worker.began + worker.free) / 2, worker.free, weight=-1.0)
        worker.station = station
        worker.began = start
        worker.orders = [order.id]
        self._worked(station, start, time)
        if self._calendar.counts_people:
            self._calendar.started(station, order.created, start)
        self._count_servers(station, worker, order, time)

    def _count_servers(self, station: int, worker: PoolWorker, order: Order, time: float) -> None:
        """While work waits, every server at work is busy."""
        estimate = self._of_this_shift(station, time)
        busy = self._busy(station)
        seconds = self._trip_seconds(station)
        if not self._calendar.is_settled(time, _CLOCK_SLACK + 2 * seconds):
            estimate.since = time
            return
        if not self._hides_work(station):
            estimate.observe(time, busy - 1, order.created, seconds)
        elif time - estimate.since > seconds / 4:
            others = sum(it is not worker for it in self.between_picks(station, time))
            waiting_since = order.created + time - worker.began
            estimate.observe(time, busy + others, waiting_since, 2 * seconds)
        if time >= estimate.since:
            estimate.at_least(busy)

    def _pick_ended(self, ended: seen.PickEnded) -> None:
        pick, time = ended.pick, ended.time
        station = pick.station
        worker = self._worker(pick.robot or "", station)
        worker.picking = 0
        worker.free = max(worker.free, time)
        self._worked(station, pick.started or time, time)
        seconds = self._pick_seconds(station)
        if ended.seconds is not None and seconds > 0 and self._calendar.counts_people:
            self._calendar.add_pace(time, min(ended.seconds / (seconds * pick.work), 20.0))
        if self._hides_work(station):
            return
        estimate = self._of_this_shift(station, time)
        first = next(iter(self._floor.queues.stations[station].queue.values()), None)
        is_telling = first is not None and self._calendar.is_settled(time, _CLOCK_SLACK + 2 * seconds)
        waiting_since = self._floor.orders[first.order].created if first and is_telling else None
        estimate.observe(time, self._busy(station), waiting_since, seconds)

    def _order_left(self, closed: seen.OrderClosed) -> None:
        order, time = closed.order, closed.time
        for pick in order.picks:
            if pick.started is not None and (worker := self._memory.workers.get(pick.robot or "")):
                worker.picking = 0
            elif order.status == "cancelled" and pick.station != NOWHERE:
                self._memory.servers[pick.station].wait_ended(time - order.created, gave_up=True)
        if order.status != "completed" or order.presumed or not order.announced:
            return
        self._memory.unpicked_share += ((not order.begun) - self._memory.unpicked_share) / (_FEED_MEMORY / 4)
        if not order.begun and order.picks and self.only_completes:
            self._infer_service(order, time)
        elif order.done and (worker := self._memory.workers.get(order.done[-1].robot or "")):
            self._count_trip(worker, order, time)

    def _count_trip(self, worker: PoolWorker, order: Order, time: float) -> None:
        sizes = self._memory.sizes
        together = [pair for pair in pairwise(order.done) if pair[0].station == pair[1].station]
        if together:
            sizes.add_order(all(one.robot == other.robot and one.started != other.started for one, other in together))
        if (
            abs(time - worker.completed_at) <= _AT_ONCE
            and (order.done[0].started or time) < worker.completed_at - _AT_ONCE
        ):
            worker.completed += 1
        else:
            if worker.completed:
                sizes.add_trip(worker.completed)
            worker.completed = 1
        worker.completed_at = time
        if self.trip_size > 1 and order.id in worker.orders and self._config.completes == "event":
            memory = self._memory
            memory.cart_finish = recent_mean(memory.cart_finish, max(time - worker.free, 0.0), memory.walk.seen)
            self._worked(worker.station, worker.free, time)
            worker.free = max(worker.free, time)
            worker.orders = []

    def _infer_service(self, order: Order, time: float) -> None:
        """As if the servers took the orders in turn: one was begun when it was there and a server was free."""
        station = max(order.picks[0].station, 0)
        unseen = self._memory.unseen[station]
        servers = self._calendar.present(station, time) if self._calendar.has_numbers else 0
        servers = servers or round(self._memory.servers[station].servers)
        del unseen.freed[: max(len(unseen.freed) - servers, 0)]
        free = unseen.freed.pop(0) if len(unseen.freed) == servers else 0.0
        unseen.freed.append(time)
        start = min(max(order.created, free), time)
        each = (time - start) / sum(pick.work for pick in order.picks)
        known = unseen.seconds
        is_pause = known.count >= 10 and each > _CLOCK_SLACK + known.mean * (2 + 8 * known.scv**0.5)
        if is_pause or not self._calendar.was_working(start, time):
            start = max(start, time - known.mean) if known.count else start
        elif known.count < _FIRST_INFERRED or unseen.completions % max(servers, 1) == 0:
            # With several servers the times in a row overlap, and taking each would make noise look like a change.
            known.add(time, each)
        unseen.completions += 1
        row = station if self._calendar.counts_people else 0
        self._calendar.worked(row, start, time)
        self._calendar.started(row, order.created, start)
        self._estimates.service_order.add(self._floor, order, order.picks[0].station, start)

    def _hides_work(self, station: int) -> bool:
        """Whether a server can be at work with no pick seen running."""
        return self._floor.confirms_only or self.walks_noticeably(station)

    def _worker(self, name: str, station: int) -> PoolWorker:
        workers = self._memory.workers
        if name in workers:
            workers.move_to_end(name)
            return workers[name]
        if len(workers) >= limits.ROBOTS:
            workers.popitem(last=False)
        worker = workers[name] = PoolWorker(station)
        return worker

    def _worked(self, station: int, start: float, end: float, weight: float = 1.0) -> None:
        if end > start and station != NOWHERE and self._calendar.counts_people:
            self._calendar.worked(station, start, end, weight)

    def _busy(self, station: int) -> int:
        return len(self._floor.queues.stations[station].running) + len(self.stopped_idle(station))

    def _pick_seconds(self, station: int) -> float:
        samples = self._estimates.pick_times.stations[station].samples
        return samples.total / samples.count if samples.count else 0.0

    def _trip_seconds(self, station: int) -> float:
        size = self.trip_size
        picks = size * self._estimates.demand.order_size()[0] if size else 1.0
        return self._walk_seconds() + picks * self._pick_seconds(station)
