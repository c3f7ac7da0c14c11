"""A rack floor's steady state with orders in turn, by a short seeded simulation.

Larger batches need fewer racks for each pick, so stations are nearly always at work long before the floor is full.
`utilization` is therefore the order rate over the most that full batches put through.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.queueing.steady import at_stations, finite, missing_keys, moments, ratio
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats, Ints
from twin.zones.rack_floor.batch_queue import ArrivingOrders, PickLog, RackFleet, serve_as_measured, serve_with_fleet
from twin.zones.rack_floor.slot_steady import SlotRuns

_PICKS = 24_000
_FEWEST_ORDERS = 200
_MOST_BATCH_PICKS = 400
"""Choosing racks takes the square of a batch's picks, and larger batches gain little more."""
_WARM_UP = 0.1

Serve = Callable[[ArrivingOrders, PickLog], None]


def solve(config: RackFloorConfig) -> SteadyState:
    by_slot = config.refill == "slot"
    measured = config.fetch_time is not None if by_slot else None not in (config.rack_time, config.picks_per_rack)
    needs = ["pick_time", *(["robots"] if by_slot or not measured else []), *([] if measured else ["robot_speed"])]
    needs += [] if config.backlog else ["order_rate"]
    if missing := missing_keys(config, *needs):
        return SteadyState(missing=missing)
    random = np.random.default_rng(0)
    shares = np.array(config.line_shares) / sum(config.line_shares)
    lines = float(shares @ np.arange(1, len(shares) + 1))
    count = max(_FEWEST_ORDERS, round(_PICKS / lines))
    sizes = random.permutation(np.searchsorted(shares.cumsum(), (np.arange(count) + 0.5) / count) + 1)
    first_pick = np.concatenate(([0], sizes.cumsum()))
    capacity = min(config.batch_capacity, math.ceil(_MOST_BATCH_PICKS / lines))
    if by_slot:
        shared = not (measured and config.picks_per_rack)
        serve: Serve = SlotRuns(config, first_pick, partial(_homes, config, first_pick[-1], random, shared)).serve
    else:
        serve = _measured(config, lines, random) if measured else _planned(config, first_pick[-1], random)
    most = _max_throughput(serve, ArrivingOrders(np.zeros(count // 2), first_pick[: count // 2 + 1], capacity))
    rate = config.order_rate
    if rate is None:
        state = SteadyState(method="simulation", throughput=finite(most), max_throughput=finite(most))
        if by_slot:  # Every slot is always taken, so Little's law gives the time.
            state.order_seconds = ratio((config.backlog or 0) + config.batch_capacity * len(config.stations), most)
        return state
    state = SteadyState(rate < most, "simulation", rate / most, throughput=min(rate, most), max_throughput=finite(most))
    if rate >= most:
        state.backlog_growth_per_second = (rate - most) * lines
        each = np.full(len(config.stations), rate * lines / len(config.stations))
        state.stations = at_stations(config.stations, each, np.full(len(each), rate / most))
        return state
    gaps = random.standard_exponential(count)
    # With no demand, the answer is what a lone order would meet.
    arrivals = (gaps / gaps.mean()).cumsum() / max(rate, min(most, 1.0) * 1e-4)
    _add_waits(state, config, serve, ArrivingOrders(arrivals, first_pick, capacity), rate * lines)
    return state


def _run(serve: Serve, orders: ArrivingOrders) -> PickLog:
    picks = orders.first_pick[-1]
    log = PickLog(np.zeros(picks, np.int64), np.zeros(picks), np.zeros(picks))
    serve(orders, log)
    return log


def _max_throughput(serve: Serve, orders: ArrivingOrders) -> float:
    """Each station's pace is taken up to its own last pick, since they do not run dry together."""
    log = _run(serve, orders)
    ends = np.zeros(log.station.max() + 1)
    np.maximum.at(ends, log.station, log.end)
    picks = np.bincount(log.station)
    with np.errstate(divide="ignore"):
        return float((picks[picks > 0] / ends[picks > 0]).sum() * len(orders.arrivals) / len(log.end))


def _add_waits(
    state: SteadyState, config: RackFloorConfig, serve: Serve, orders: ArrivingOrders, pick_rate: float
) -> None:
    log = _run(serve, orders)
    skipped = int(_WARM_UP * len(orders.arrivals))
    completed = np.maximum.reduceat(log.end, orders.first_pick[:-1])
    state.order_seconds = float((completed - orders.arrivals)[skipped:].mean())
    kept = slice(orders.first_pick[skipped], None)
    waits = (log.start - np.repeat(orders.arrivals, np.diff(orders.first_pick)))[kept]
    state.wait_seconds = float(waits.mean())
    picks = np.bincount(log.station[kept], minlength=len(config.stations))
    total = np.bincount(log.station[kept], waits, len(config.stations))
    by_station = np.where(picks > 0, total / np.maximum(picks, 1), state.wait_seconds)
    load = np.full(len(picks), state.utilization)
    state.stations = at_stations(config.stations, pick_rate * picks / picks.sum(), load, by_station)


def _measured(config: RackFloorConfig, lines: float, random: np.random.Generator) -> Serve:
    """The simulation that uses measured rack times."""
    pick_time = moments(config.pick_time)
    rack_time = moments(config.rack_time)
    waits = _waits_per_pick(config, lines)
    return lambda orders, log: serve_as_measured(orders, pick_time, rack_time, waits, random, log)


def _waits_per_pick(config: RackFloorConfig, lines: float) -> Floats:
    """Rack times for each pick, by batch size; the same for all sizes unless `mean_batch` says which was measured.

    A batch's racks grow as a power of its picks, through one rack for one pick and the measured point. The time spent
    waiting for them grows more slowly still where a station has several robots to fetch them at once.
    """
    assert config.picks_per_rack is not None
    sizes = np.maximum(1, np.arange(config.batch_capacity + 1))
    if config.mean_batch is None:
        return np.full(len(sizes), 1 / config.picks_per_rack)
    picks = max(2.0, config.mean_batch * lines)
    growth = float(np.clip(1 - math.log(config.picks_per_rack) / math.log(picks), 0, 1))
    growth *= math.sqrt(min(1, len(config.stations) / (config.robots or 1)))
    return (sizes / config.mean_batch) ** (growth - 1) / config.picks_per_rack


def _planned(config: RackFloorConfig, picks: int, random: np.random.Generator) -> Serve:
    """The simulation of the robots themselves, for a floor with no measured rack times."""
    assert config.robots is not None
    assert config.robot_speed is not None
    places = np.array(config.rack_positions, np.float64) / config.robot_speed
    haul = np.abs(places[:, None] - np.array(config.positions) / config.robot_speed).sum(axis=2)
    homes = _homes(config, picks, random, True, min(config.racks_per_sku, config.racks))
    fleet = RackFleet(config.robots, homes, haul, places)
    pick_time = moments(config.pick_time)
    return lambda orders, log: serve_with_fleet(orders, pick_time, fleet, random, log)


def _homes(config: RackFloorConfig, picks: int, random: np.random.Generator, shared: bool, copies: int) -> Ints:
    """By pick, the racks that hold its SKU. Unless SKUs are `shared`, each pick has one of its own.

    Each SKU lies in random racks that never run out. Which racks the best sellers got is averaged over.
    """
    stocked = np.arange(picks)
    if shared:
        popularity = np.arange(1.0, config.skus + 1) ** -config.popularity_skew
        skus = random.choice(config.skus, picks, p=popularity / popularity.sum())
        _, stocked = np.unique(skus + config.skus * (np.arange(picks) // (_PICKS // 12)), return_inverse=True)
    # Sorted draws from a shorter range, spread out by their rank, are distinct.
    homes = np.sort(random.integers(config.racks - copies + 1, size=(stocked.max() + 1, copies))) + np.arange(copies)
    return np.asarray(homes[stocked])
