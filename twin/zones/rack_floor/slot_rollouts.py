"""Sets up the simulation of slot refill from a live floor: its orders, its robots, and the racks with their stock."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.estimation.estimates import Estimates
from twin.mirror.floor import Floor
from twin.mirror.records import Robot
from twin.schema.decisions import Allocate
from twin.simulation import slot_tables as rows
from twin.simulation.inputs import HORIZONS, Query, Records, Rollouts, Simulation
from twin.simulation.parameters import Parameters
from twin.simulation.queue_state import stop_left
from twin.simulation.slot_floor import simulate_slot_floor
from twin.simulation.slot_tables import NONE, Baskets, SlotFloor, SlotRules, Travel, slot_floor
from twin.util.stations import NOWHERE
from twin.util.tables import table
from twin.zones.rack_floor.lineup import Lineup, RecentOrders
from twin.zones.rack_floor.stock_index import StockIndex
from twin.zones.rack_floor.trips import RETURN_SHARE, Trips

MOST_RUNS = 100
_STEPS_FOR_AN_ORDER, _STEPS_FOR_A_ZONE = 10_000, 60_000
_MOST_NEW_ORDERS = 3_000
_ROBOT_SILENCE_SECONDS = 3_600.0
_LONG_AGO = -1e12
_DOUBT = 0.5
"""Of which racks are on their way; and of the next ones too where the rule is only known to favour small orders."""


class LiveFloor(NamedTuple):
    """What is known of the floor, beside its orders."""

    config: RackFloorConfig
    floor: Floor
    estimates: Estimates
    stock: StockIndex
    trips: Trips
    recent: RecentOrders
    rules: SlotRules
    robots: int
    """Their number, which may include some that have not been heard from."""


class FloorPart(NamedTuple):
    """The stations to simulate, with their shares of the new orders and of the robots."""

    stations: Sequence[int]
    orders: float = 1.0
    robots: float = 1.0
    overflows: bool = False
    """Whether new orders that find these stations full go to the others."""


def working_robots(floor: Floor) -> list[tuple[str, Robot]]:
    """Those that have been at a station within an hour of the latest. Idle robots leave no events."""
    seen = [(name, robot) for name, robot in floor.robots.items() if robot.station != NOWHERE]
    since = max((robot.since for _, robot in seen), default=0.0) - _ROBOT_SILENCE_SECONDS
    return [(name, robot) for name, robot in seen if robot.since >= since]


def slot_rules(config: RackFloorConfig, affinity: float = 0.0) -> SlotRules:
    return SlotRules(
        config.batch_capacity,
        rows.FILLS[config.fill or "emptiest"],
        config.fetch == "completing",
        config.robots_per_station or np.iinfo(np.int32).max,
        affinity,
        float(config.swap_time or 0.0),
    )


def measured_travel(mean: float, scv: float, haul: float) -> Travel:
    """Travel times that take `mean` to fetch a rack from the mean distance `haul`."""
    return Travel((1 - RETURN_SHARE) * mean, RETURN_SHARE * mean / max(haul, 1e-9), 0.0, float(scv))


def slot_simulation(
    live: LiveFloor,
    parameters: Parameters,
    lineup: Lineup,
    part: FloorPart,
    whole_zone: bool,
    plan: Allocate | None = None,
    matches: bool = False,
) -> Simulation:
    """Rollouts of the lineup's orders, or of its last one alone.

    `matches` says that the floor matches orders to racks, so that more lines share a rack than its stock explains.
    """
    trips, demand = live.trips, parameters.demand
    assert trips.fetch_mean is not None
    places = {index: place for place, index in enumerate(part.stations)}
    rate = float(demand.rate.sum()) / demand.order_size * part.orders
    most = min(int(1.3 * rate * HORIZONS[-1]) + 30, _MOST_NEW_ORDERS if whole_zone else _MOST_NEW_ORDERS // 10)
    at = _stations(live, parameters, part.stations)
    orders, baskets = _orders(live, lineup, places, at)
    haul = trips.haul.mean or 1.0
    working = working_robots(live.floor)
    robots = max(live.robots, len(working)) * part.robots
    own = live.config.robots_per_station
    robots = max(robots, 1.0) if own is None else min(own * len(places), max(live.robots, len(working), 1))
    tables = orders, at, _robots(live, working, round(robots), places, at), _racks(live, places, at, haul, plan)
    # A share of the robots is rarely a whole number, so their pace makes up the difference.
    travel = measured_travel(trips.fetch_mean * round(robots) / robots, trips.fetch_scv, haul)
    coming = rate, demand.rate_noise, most if live.recent.orders else 0
    query = (
        Query(len(orders), HORIZONS, _STEPS_FOR_A_ZONE) if whole_zone else Query(1, HORIZONS[:0], _STEPS_FOR_AN_ORDER)
    )
    rules = live.rules._replace(overflows=part.overflows, doubt=_DOUBT * live.rules.completing, past_doubt=_DOUBT)
    lines_per_visit = 1 / max(trips.picks.mean * live.recent.picks_per_line(), 1e-9)

    def simulation(seed: int) -> Rollouts:
        given = slot_floor(baskets, lineup.precedence, rules, travel, tables, coming)
        if matches:
            roll_out(given, query, 1, seed)
            simulated = given.run["picks"][0] / max(given.run["visits"][0], 1)
            given = given._replace(rules=rules._replace(affinity=max(1 - float(simulated) / lines_per_visit, 0.0)))
        return roll_out(given, query, MOST_RUNS, seed)

    return simulation


def roll_out(given: SlotFloor, query: Query, most_runs: int, seed: int) -> Rollouts:
    horizons = len(query.horizons)
    waits = np.zeros((most_runs, len(given.stations) if horizons else 0))
    out = Rollouts(np.zeros((most_runs, query.orders)), waits, np.zeros((most_runs, horizons)))
    runs = simulate_slot_floor(given, query, most_runs, seed, out)
    return Rollouts(*(part[:runs] for part in out))


def _stations(live: LiveFloor, parameters: Parameters, stations: Sequence[int]) -> Records:
    floor, capacity = live.floor, parameters.capacity
    chosen = list(stations)
    x, y = np.array([live.config.positions[index] for index in chosen]).T
    at = table(rows.SLOT_STATION, len(chosen), x=x, y=y, starved=True)
    at["pick_mean"], at["pick_scv"] = capacity.pick_mean[chosen], capacity.known_pick_scv[chosen]
    for place, index in enumerate(chosen):
        for pick in floor.queues.stations[index].running:
            mean = pick.work * capacity.pick_mean[index]
            elapsed = floor.now - (pick.started or floor.now)
            at["ready"][place] = max(mean - elapsed, mean * min(capacity.known_pick_scv[index], 1.0))
    return at


def _orders(live: LiveFloor, lineup: Lineup, places: dict[int, int], at: Records) -> tuple[Records, Baskets]:
    now, ready = live.floor.now, at["ready"].tolist()
    sizes, picks, given = [0], [], []
    arrival = _LONG_AGO
    for order in (*lineup.placed, *lineup.waiting):
        waiting = [pick for pick in order.picks if pick.started is None]
        sizes.append(len(waiting))
        picks += waiting
        place = places.get(order.station, NONE)
        arrival = 0.0 if order.released is None else min(max(order.released - now, arrival), 0.0)
        given.append((place, arrival, ready[place] if len(waiting) < len(order.picks) else 0.0))
    skus, work = [pick.sku for pick in picks], live.recent.work_of(picks)
    for past in live.recent.orders:
        sizes.append(len(past.skus))
        skus += past.skus
        work += past.work
    station, arrivals, earliest = np.array(given, np.float64).reshape(-1, 3).T
    orders = table(rows.SLOT_ORDER, len(given), given_station=station, arrival=arrivals, earliest=earliest)
    return orders, Baskets(np.cumsum(sizes), np.array(work, np.float64), *live.stock.homes(skus))


def _robots(
    live: LiveFloor, working: list[tuple[str, Robot]], count: int, places: dict[int, int], at: Records
) -> Records:
    """So many robots: the latest to be at the stations, then idle ones. Marks the stations that have a rack."""
    floor = live.floor
    back = RETURN_SHARE * (live.trips.fetch_mean or 0.0)
    given: list[tuple[int, int, float]] = []
    for name, robot in reversed(working):
        if (place := places.get(robot.station)) is None or len(given) == count:
            continue
        stop = stop_left(floor, live.estimates, name)
        # One that sends no departures has left when the next has come.
        is_here = robot.present and (robot.reports_visits or live.trips.stations[robot.station].robot == name)
        rack = live.stock.numbers.get(robot.rack or "", NONE) if is_here else NONE
        if is_here:
            at["starved"][place] = False
            at["ready"][place] += stop
        free = at["ready"][place] + back if is_here else stop or robot.since + back - floor.now
        given.append((place, rack, free if rack == NONE else _LONG_AGO))
    given += [(number % len(places), NONE, _LONG_AGO) for number in range(count - len(given))]
    station, racks, due = np.array(given, np.float64).T
    return table(rows.SLOT_ROBOT, len(given), given_station=station, given_rack=racks, given_due=due)


def _racks(live: LiveFloor, places: dict[int, int], at: Records, haul: float, plan: Allocate | None) -> Records:
    """One that has not said where it stands is put at the usual distance from the stations' middle."""
    x, y = live.stock.places().T
    racks = table(rows.SLOT_RACK, len(x), x=x, y=y, planned_for=NONE)
    if (unknown := np.isnan(x)).any():
        racks["x"][unknown], racks["y"][unknown] = at["x"].mean(), at["y"].mean() + haul
    for station, names in plan.racks.items() if plan else ():
        place = places.get(live.config.station_index.get(station, NOWHERE), NONE)
        for turn, name in enumerate(islice(names, live.rules.slots)):
            if (rack := live.stock.numbers.get(name)) is not None and racks["planned_for"][rack] == NONE:
                racks["planned_for"][rack], racks["turn"][rack] = place, turn
    return racks
