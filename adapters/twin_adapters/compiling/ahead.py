"""Fills the cache with all that a daemon may need, by running each model on a small made-up zone."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from twin.config.kinds.milkrun import MilkrunConfig
from twin.config.site import Site
from twin.engine.warm_up import warm_up, warm_up_network, warm_up_trees
from twin.optimization.allocation.methods import Planner
from twin.optimization.sequencing.problem import SequencingProblem, SlotOrder
from twin.optimization.sequencing.search import sequence
from twin.optimization.slotting.few_swaps import few_swaps
from twin.optimization.slotting.problem import problem_of
from twin.util.code_cache import cache_directories
from twin.util.errors import InputError
from twin.zones.kinds import solve

_MOST_JOBS = 4

_STATIONS = {"stations": ["a", "b"], "pick_time": {"mean": 2, "scv": 0.5}}
_ROUTE = _STATIONS | {"switch_time": 3}
_SORTER = _ROUTE | {"kind": "sorter", "arrival_rate": 0.05}
_BASKETS = {"order_rate": 0.05, "baskets": [{"share": 1, "skus": ["x", "y"]}], "slots": {"x": "a", "y": "b"}}
_MILKRUN = _ROUTE | _BASKETS | {"kind": "milkrun"}
_ORDERS = {"order_rate": 0.02, "order_sizes": [0.5, 0.5]}
_LINES = _ROUTE | _ORDERS | {"kind": "workstation", "line_capacity": 2, "tote_rate": 0.2}
_RACKS = _STATIONS | _ORDERS | {"kind": "rack-floor", "positions": [[0, 0], [8, 0]], "batch_capacity": 4}
_FLEET = {"robots": 4, "robot_speed": 1.5, "racks": 20, "skus": 20, "racks_per_sku": 2}


def compile_ahead(jobs: int | None, tell: Callable[[str], None]) -> Path:
    """Returns the cache's directory."""
    read, written = cache_directories()
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if written is None or (chosen and written != Path(chosen)):
        raise InputError(f"cannot write to {read[0]}; set NUMBA_CACHE_DIR to a directory that is writable")
    with ProcessPoolExecutor(jobs or min(os.cpu_count() or 1, _MOST_JOBS), get_context("spawn")) as pool:
        names = {pool.submit(task): name for name, task in _TASKS.items()}
        for count, done in enumerate(as_completed(names), 1):
            done.result()
            tell(f"{count}/{len(names)} {names[done]}")
    return written


def _run_zones(*sections: dict[str, Any]) -> None:
    for section in sections:
        config = Site.model_validate({"name": "site", "zones": {"zone": section}}).zones["zone"]
        solve(config)
        warm_up(config)


def _run_pools() -> None:
    warm_up_network()
    warm_up_trees()


def _plan_racks() -> None:
    Planner().warm_up()
    sequence(
        SequencingProblem(1, [(0.0, 0.0)], [SlotOrder("o", {"x": 1}, 1.0)], {"x": {"r": 1}}, {"r": (1.0, 1.0)}, 1.0), 1
    )


def _plan_slots() -> None:
    few_swaps(problem_of(MilkrunConfig.model_validate(_MILKRUN), "gated"))


# The longest come first, so that the processes end together.
_TASKS: dict[str, Callable[[], None]] = {
    "pools and flows": _run_pools,
    "rack floors": partial(
        _run_zones,
        _RACKS | _FLEET,
        _RACKS | _FLEET | {"refill": "slot"},
        _RACKS | {"rack_time": 5, "picks_per_rack": 2},
    ),
    "sorters and milkruns": partial(
        _run_zones,
        _SORTER,
        _SORTER | {"discipline": "limited", "limit": 2},
        _SORTER | {"robots": 2},
        _MILKRUN,
        _MILKRUN | {"robots": 2, "orders_per_trip": 2},
    ),
    "advice on racks": _plan_racks,
    "workstations": partial(_run_zones, _LINES),
    "advice on slots": _plan_slots,
}
