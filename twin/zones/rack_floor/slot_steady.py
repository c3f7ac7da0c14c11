"""The long runs of a rack floor with slot refill, from planned or from measured figures."""

from collections.abc import Callable

import numpy as np

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.queueing.steady import moments
from twin.simulation import slot_tables as rows
from twin.simulation.inputs import Query
from twin.simulation.precedence import in_turn
from twin.simulation.slot_tables import NONE, Baskets, SlotFloor, Travel, slot_floor
from twin.util.compiled import Ints
from twin.util.tables import table
from twin.zones.rack_floor.batch_queue import ArrivingOrders, PickLog
from twin.zones.rack_floor.slot_rollouts import measured_travel, roll_out, slot_rules

_PILOT_PICKS = 2_500
_FITTING_STEPS = 3
_MOST_AFFINITY = 0.97

Homes = Callable[[int], Ints]
"""Gives a row of racks for each pick, of the length asked for."""


class SlotRuns:
    """Serves streams of orders on the planned racks, which never run out.

    With measured figures, short runs first fit two things: the robots' pace to `fetch_time`, and how often lines share
    a rack to `picks_per_rack`. The second is done with `mean_batch` orders at each station, so that it holds for other
    demands and numbers of slots as well.
    """

    def __init__(self, config: RackFloorConfig, first_pick: Ints, homes: Homes) -> None:
        self._config = config
        self._rules = slot_rules(config)
        self._homes = homes(min(config.racks_per_sku, config.racks))
        x, y = np.array(config.positions).T
        mean, scv = moments(config.pick_time)
        stations = table(rows.SLOT_STATION, len(x), x=x, y=y, pick_mean=mean, pick_scv=scv)
        fleet = np.arange(config.robots or 1)
        robots = table(rows.SLOT_ROBOT, len(fleet), given_station=fleet % len(x), given_rack=NONE)
        x, y = np.array(config.rack_positions, np.float64).T
        self._tables = stations, robots, table(rows.SLOT_RACK, len(x), x=x, y=y, planned_for=NONE)
        pace = 1 / (config.robot_speed or 1.0)
        self._travel = Travel(0.0, pace, pace, 0.0)
        if config.fetch_time is not None:
            count = max(int(np.searchsorted(first_pick, _PILOT_PICKS)), min(50, len(first_pick) - 1))
            slots = round(config.mean_batch or config.batch_capacity)
            self._fit(ArrivingOrders(np.zeros(count), first_pick[: count + 1], slots), homes)

    def serve(self, orders: ArrivingOrders, log: PickLog) -> None:
        played = self._play(orders)
        order = played.orders[played.picks["order"]]
        log.station[:], log.start[:], log.end[:] = order["station"], played.picks["start"], order["completed"]

    def _play(self, orders: ArrivingOrders) -> SlotFloor:
        count, picks = len(orders.arrivals), orders.first_pick[-1]
        homes = self._homes[:picks]
        work = np.full(picks, self._config.picks_per_line or 1.0)
        baskets = Baskets(orders.first_pick, work, np.arange(picks + 1) * homes.shape[1], homes.ravel())
        tables = table(rows.SLOT_ORDER, count, arrival=orders.arrivals), *self._tables
        given = slot_floor(baskets, in_turn(count), self._rules._replace(slots=orders.capacity), self._travel, tables)
        roll_out(given, Query(count, np.zeros(0), 0), 1, 0)
        return given

    def _fit(self, pilot: ArrivingOrders, homes: Homes) -> None:
        config, fetch = self._config, self._config.fetch_time
        assert fetch is not None

        def lines_per_visit() -> float:
            run = self._play(pilot).run[0]
            self._travel = measured_travel(fetch.mean, fetch.scv, run["distance"] / run["visits"])
            return float(run["picks"] / run["visits"])

        self._travel = Travel(fetch.mean, 0.0, 0.0, fetch.scv)
        lines_per_visit()
        if config.picks_per_rack is None:
            return
        wanted = config.picks_per_rack / (config.picks_per_line or 1.0)
        while (found := lines_per_visit()) > 1.03 * wanted and self._homes.shape[1] > 1:
            self._homes = homes(int(0.75 * self._homes.shape[1]))
        for _ in range(_FITTING_STEPS):
            # The share of the lines that need a rack of their own goes with 1 - affinity.
            affinity = 1 - (1 - self._rules.affinity) * found / wanted
            self._rules = self._rules._replace(affinity=min(max(affinity, 0.0), _MOST_AFFINITY))
            found = lines_per_visit()
