"""How large a route's carts must be, how many pickers it needs, and whether they should share it or split it."""

import math
from itertools import pairwise

from twin.config.kinds.milkrun import MilkrunConfig
from twin.config.kinds.sorter import SorterConfig
from twin.queueing.route_steady import fleet_of
from twin.queueing.split_route import split_route
from twin.schema.steady_state import SteadyState
from twin.studies.result import Cell, Study, StudyChart, StudyColumn, StudyTable, require_planned
from twin.studies.routes import ORDER_TIME, planned_load, spread
from twin.studies.what_if import order_rate
from twin.util import limits
from twin.util.errors import InputError
from twin.util.wording import counted
from twin.zones import kinds

_LARGEST_CART = 10_000
_NEGLIGIBLE = 0.05
_MOST_SECTIONS = 64
_PICKERS = StudyColumn("robots", "Pickers", "count")
_OF_A_STATE = (
    ORDER_TIME,
    StudyColumn("cycle_seconds", "Cycle", "seconds"),
    StudyColumn("utilization", "Time spent picking", "share"),
    StudyColumn("max_throughput", "Most orders", "rate"),
)
_CHARTS = StudyChart("Mean order time", ("order_seconds",)), StudyChart("Capacity", ("max_throughput",))
_OF_A_SPLIT = (
    _PICKERS,
    StudyColumn("shared_seconds", "All share the route", "seconds"),
    StudyColumn("zoned_seconds", "A section each", "seconds"),
    StudyColumn("split_ratio", "Orders split", "share"),
    StudyColumn("busiest_load", "Load of the busiest", "share"),
    StudyColumn("first_stations", "Sections start at", "text"),
)


def carts(config: MilkrunConfig) -> Study:
    load = planned_load(config)
    if load.picking >= 1:
        raise InputError(f"picking alone takes {load.picking:.0%} of the pickers' time, so no cart is large enough")
    per_round = load.order_rate * load.cycle / load.fleet.robots
    least = math.floor(per_round) + 1
    if least > _LARGEST_CART:
        raise InputError(f"a round brings {per_round:,.0f} orders, and a cart may hold {_LARGEST_CART:,}")
    last = min(math.ceil(2 * per_round + 3 * math.sqrt(per_round)) + 2, _LARGEST_CART)
    sizes = spread(max(least - 1, 1), last, 14, config.orders_per_trip)
    states = {size: kinds.solve(config.model_copy(update={"orders_per_trip": size})) for size in sizes}
    never_full = kinds.solve(config.model_copy(update={"orders_per_trip": _LARGEST_CART})).order_seconds or math.inf
    allowed = never_full * (1 + _NEGLIGIBLE)
    enough = next((size for size, state in states.items() if (state.order_seconds or math.inf) <= allowed), None)
    findings = [
        f"A picker brings back {per_round:,.1f} orders a round on average, so a cart must hold at least {least:,}.",
        f"With carts that are never full, orders take {never_full:,.0f} s."
        + (f" With carts of {enough:,}, they take under {_NEGLIGIBLE:.0%} longer." if enough else ""),
    ]
    column = StudyColumn("orders_per_trip", "Orders on a cart", "count")
    table = _table(f"With {counted(load.fleet.robots, 'picker')}", column, states, config.orders_per_trip)
    return Study(findings, {"carts": table}, {"least_cart": least, "enough_cart": enough})


def pickers(config: MilkrunConfig | SorterConfig) -> Study:
    planned, least = fleet_of(config).robots, _least_robots(config)
    counts = spread(max(least - 1, 1), min(max(2 * least, least + 5), limits.ROBOTS), 12, *_and_one_more(planned))
    states = {count: kinds.solve(config.model_copy(update={"robots": count})) for count in counts}
    who = "picker" if isinstance(config, MilkrunConfig) else "robot"
    findings = [f"The planned demand needs at least {counted(least, who)}."]
    now, then = (states[count].order_seconds if count in states else None for count in (planned, planned + 1))
    if now and then:
        findings.append(f"Orders take {now:,.0f} s with {planned:,}, as planned, and {then:,.0f} s with one more.")
    table = _table("All on the same route", _PICKERS._replace(title=f"{who.capitalize()}s"), states, planned)
    return Study(findings, {"pickers": table}, {"least_robots": least})


def zones(config: MilkrunConfig, depot_seconds: float | None = None) -> Study:
    """Sharing the route against zone picking. `depot_seconds` lead from a section's end past the depot to its start."""
    load, most = planned_load(config), min(len(config.stations), _MOST_SECTIONS)
    planned, least = load.fleet.robots, math.floor(load.picking * load.fleet.robots) + 1
    if least > most:
        raise InputError(f"the demand needs {least:,} pickers, and the route can be split among at most {most}")
    depot = float(load.route.switch_mean[-1]) if depot_seconds is None else depot_seconds
    rows: list[tuple[Cell, ...]] = []
    times: dict[int, tuple[float | None, float | None]] = {}
    for count in spread(least, min(max(2 * least, least + 5), most), 8, planned if planned <= most else None):
        shared = kinds.solve(config.model_copy(update={"robots": count})).order_seconds
        split = split_route(load, count, depot)
        times[count] = shared, shared if count == 1 else split.order_seconds
        starts = ", ".join(config.stations[first] for first, _ in pairwise(split.bounds))
        rows.append((count, *times[count], split.split_share, split.saturation, starts))
    compared = min((count for count in times if count >= max(planned, 2)), default=max(times))
    findings = [
        _sharing_or_splitting(compared, *times[compared]),
        f"That is if a picker gets from a section's end past the depot to its start in {depot:g} s. Where sections lie"
        " further from the depot, give --depot-seconds.",
    ]
    chart = StudyChart("Mean order time", ("shared_seconds", "zoned_seconds"))
    figures: dict[str, Cell] = {"robots": compared, **dict(zip(chart.lines, times[compared], strict=True))}
    return Study(findings, {"zones": StudyTable.of(chart.title, _OF_A_SPLIT, rows, planned, chart)}, figures)


def _sharing_or_splitting(count: int, shared: float | None, zoned: float | None) -> str:
    def outcome(seconds: float | None) -> str:
        return "there is no time to spare" if seconds is None else f"orders take {seconds:,.0f} s"

    return (
        f"With {counted(count, 'picker')} on the whole route, {outcome(shared)}. With a section each, {outcome(zoned)}."
    )


def _and_one_more(robots: int) -> range:
    return range(robots, min(robots + 1, limits.ROBOTS) + 1)


def _least_robots(config: MilkrunConfig | SorterConfig) -> int:
    """Capacity grows in proportion to the robots."""
    alone = kinds.solve(config.model_copy(update={"robots": 1}))
    require_planned(config, *alone.missing)
    if not (rate := order_rate(config)):
        raise InputError("the planned demand is 0, so there are no orders to study")
    least = math.floor(rate / (alone.max_throughput or math.inf)) + 1
    if least > limits.ROBOTS:
        raise InputError(f"the demand needs {least:,} robots, and a zone may have {limits.ROBOTS:,}")
    return least


def _table(title: str, first: StudyColumn, states: dict[int, SteadyState], planned: int | None) -> StudyTable:
    rows = [(value, *(getattr(state, column.key) for column in _OF_A_STATE)) for value, state in states.items()]
    return StudyTable.of(title, (first, *_OF_A_STATE), rows, planned, *_CHARTS)
