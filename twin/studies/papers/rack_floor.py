"""The results of the rack-floor paper, on floors drawn to its sizes."""

from functools import cache
from statistics import mean
from typing import NamedTuple

import numpy as np

from twin.optimization.allocation.floor import FloorSpec
from twin.optimization.allocation.methods import AllocationMethod, Planner
from twin.optimization.allocation.plan import Allocation
from twin.optimization.budget import Budget
from twin.studies.papers.results import PaperResult, near, stated

PAPER = (
    "Joint Optimization of Order Allocation and Rack Selection in the “Parts-to-Picker” Picking System Considering"
    " Multiple Stations Workload Balance"
)
SETTING = (
    "Its floors are not published. Ours have its sizes and weights, orders of 1 to 4 lines, and each product on 4"
    " racks. The annealer is the paper's, and the search that of `twin allocate`. Cuts are against first come,"
    " first served."
)


class _Scale(NamedTuple):
    """A size of floor in the paper's Table 3."""

    width: int
    depth: int
    stations: int
    racks: int
    batch_capacity: int


_SMALL, _MEDIUM, _LARGE = _Scale(15, 10, 2, 50, 5), _Scale(30, 10, 3, 100, 15), _Scale(30, 20, 4, 200, 15)
# The paper's example, its floor, SKUs and orders, and the cuts in imbalance and distance that it reports. These are
# among its smallest, since the annealer takes seconds for each.
_TABLES_5_AND_6 = (
    (7, _MEDIUM, 100, 50, 0.889, 0.444),
    (12, _MEDIUM, 200, 100, 1.0, 0.498),
    (15, _LARGE, 100, 100, 0.969, 0.496),
)
_SMALL_ORDERS = (10, 20, 30, 40)
_RACKS_PER_SKU = 4
_SEARCH_MOVES = 50_000
_OTHER_FLOORS = "The floors are not the paper's, and the figure varies from one floor to the next."


@cache
def results() -> list[PaperResult]:
    return [_small_gap(), *_cuts(), *_balancing()]


@cache
def _floor(scale: _Scale, skus: int, orders: int) -> FloorSpec:
    random = np.random.default_rng([*scale, skus, orders])
    cells = random.choice(scale.width * (scale.depth - 2), scale.racks, replace=False).tolist()
    stock: list[dict[str, int]] = [{} for _ in cells]
    for sku in range(skus):
        for rack in random.choice(scale.racks, _RACKS_PER_SKU, replace=False):
            stock[rack][str(sku)] = int(random.integers(10, 21))
    lines = (random.choice(skus, size, replace=False).tolist() for size in random.integers(1, 5, orders))
    places = (np.arange(0.5, scale.stations) * scale.width / scale.stations).astype(int).tolist()
    parts: dict[str, list[dict[str, object]]] = {
        "stations": [{"position": (x, 0)} for x in places],
        "racks": [
            {"position": (cell % scale.width, 2 + cell // scale.width), "stock": held}
            for cell, held in zip(cells, stock, strict=True)
        ],
        "orders": [{"lines": [{"sku": sku, "qty": int(random.integers(1, 4))} for sku in each]} for each in lines],
    }
    numbered = {key: [{"id": number, **part} for number, part in enumerate(each)] for key, each in parts.items()}
    return FloorSpec.model_validate({"batch_capacity": scale.batch_capacity, **numbered})


@cache
def _plan(method: AllocationMethod, scale: _Scale, skus: int, orders: int, *, balanced: bool = True) -> Allocation:
    floor = _floor(scale, skus, orders)
    floor = floor if balanced else floor.model_copy(update={"imbalance_cost": 0.0})
    return Planner(method).plan(floor, Budget(moves=_SEARCH_MOVES) if method == "search" else Budget(1.0))


def _small_gap() -> PaperResult:
    plans = ((_plan("annealing", _SMALL, 100, count), _plan("search", _SMALL, 100, count)) for count in _SMALL_ORDERS)
    gap = mean(1 - min(annealed.cost, found.cost) / annealed.cost for annealed, found in plans)
    name = "The annealer's gap to the best plan found, 10 to 40 orders"
    return PaperResult("gap", "Table 4", name, "share", *near(0.062, gap, 0.04, _OTHER_FLOORS))


def _cuts() -> list[PaperResult]:
    found, imbalances, by_search = [], [], []
    for example, scale, skus, orders, _, paper in _TABLES_5_AND_6:
        usual, annealed, searched = (_plan(method, scale, skus, orders) for method in ("fcfs", "annealing", "search"))
        source = "Table 5" if scale == _MEDIUM else "Table 6"
        name = f"The annealer's cut in distance, example {example}: {skus} SKUs, {orders} orders"
        cut = 1 - annealed.distance / usual.distance
        found.append(PaperResult(f"distance-{example}", source, name, "share", *near(paper, cut, 0.05, _OTHER_FLOORS)))
        imbalances.append(1 - annealed.imbalance / usual.imbalance)
        by_search.append(1 - searched.distance / usual.distance)
    imbalance, distance = (mean(column) for column in zip(*(row[-2:] for row in _TABLES_5_AND_6), strict=True))
    evener, shorter = mean(imbalances), mean(by_search)
    return [
        *found,
        PaperResult(
            "imbalance",
            "Tables 5, 6",
            "The annealer's mean cut in imbalance on these",
            "share",
            *near(imbalance, evener, 0.05, _OTHER_FLOORS),
        ),
        PaperResult(
            "search",
            "Tables 5, 6",
            "A short search's mean cut in distance on these, which is to be no less",
            "share",
            *stated(distance, shorter, shorter >= distance, _OTHER_FLOORS),
        ),
    ]


def _balancing() -> list[PaperResult]:
    floors = [row[1:4] for row in _TABLES_5_AND_6[:2]]

    def changes(method: AllocationMethod) -> tuple[float, float]:
        pairs = [(_plan(method, *floor), _plan(method, *floor, balanced=False)) for floor in floors]
        evener = 1 - sum(even.imbalance for even, _ in pairs) / sum(other.imbalance for _, other in pairs)
        return evener, mean(even.distance / other.distance - 1 for even, other in pairs)

    (evener, further), (search_evener, search_further) = changes("annealing"), changes("search")
    opposed = search_evener > 0 and search_further > 0
    return [
        PaperResult(
            "balance-gain",
            "Table 7",
            "Imbalance that the annealer removes by pricing it, examples 7 and 12",
            "share",
            *near(0.923, evener, 0.05, _OTHER_FLOORS),
        ),
        PaperResult(
            "balance-cost", "Table 7", "Distance that this adds", "share", *near(0.0635, further, 0.05, _OTHER_FLOORS)
        ),
        PaperResult(
            "trade-off",
            "Figures 6, 7",
            "Distance that pricing imbalance adds to the search's plans",
            "share",
            *stated("over 0", search_further, opposed, _OTHER_FLOORS),
        ),
    ]
