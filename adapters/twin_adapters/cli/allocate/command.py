"""`twin allocate`: batches, stations and racks for a rack floor's orders."""

import json
import math
import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from twin.util.errors import InputError
from twin_adapters.cli.options import AsJson, Seed
from twin_adapters.cli.pictures import check_picture_name, save_picture

_DEFAULT_SECONDS = {"search": 10.0, "annealing": 60.0, "fcfs": 0.0, "exact": 60.0}
_MOST_WORKERS = 256


def allocate(
    floor_path: Annotated[
        Path, typer.Argument(metavar="FLOOR", envvar="TWIN_FLOOR", help="Stations, racks and orders, as JSON.")
    ],
    seconds: Annotated[
        float | None,
        typer.Option(
            envvar="TWIN_SECONDS", min=0, help="The most time to search.", show_default="10; annealing and exact 60"
        ),
    ] = None,
    method: Annotated[
        Literal["search", "annealing", "fcfs"],
        typer.Option(
            envvar="TWIN_ALLOCATE_METHOD",
            help="For comparison: `annealing` is the rack-floor paper's algorithm, `fcfs` the usual practice.",
        ),
    ] = "search",
    exact: Annotated[
        bool,
        typer.Option("--exact", envvar="TWIN_EXACT", help="Solve the integer program, and give its bound and gap."),
    ] = False,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Plan for a range of imbalance costs, to trade balance against distance.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the sweep, as PNG or SVG.")] = None,
    imbalance_cost: Annotated[
        float | None, typer.Option(min=0, max=1e9, help="The cost of a unit of imbalance, instead of the floor's.")
    ] = None,
    distance_cost: Annotated[
        float | None, typer.Option(min=0, max=1e9, help="The cost of a unit of distance, instead of the floor's.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            envvar="TWIN_WORKERS", min=1, max=_MOST_WORKERS, help="Threads to search on.", show_default="every core"
        ),
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Put a rack floor's orders into batches, and give each batch a station and its racks.

    Ctrl-C ends a search early, and prints the best plan so far.

    Example: twin allocate examples/floor.json --seconds 2
    """
    from twin.optimization.allocation.floor import FloorError
    from twin.optimization.allocation.methods import Planner
    from twin.schema.event_fields import printable
    from twin_adapters.cli.allocate import display
    from twin_adapters.cli.allocate.progress import SearchTimer
    from twin_adapters.files.floor_file import load_floor

    weights = {"imbalance_cost": imbalance_cost, "distance_cost": distance_cost}
    for name, value in {"seconds": seconds, **weights}.items():
        if value is not None and not math.isfinite(value):
            raise InputError(f"--{name.replace('_', '-')}: must be a finite number")
    check_picture_name(plot)
    if plot is not None and not sweep:
        raise InputError("--plot: draws a sweep, so it needs --sweep")
    if exact and method != "search":
        raise InputError(f"--exact: is a method of its own; leave out --method {method}")
    planner = Planner("exact" if exact else method, seed, workers or _cores())
    seconds = _DEFAULT_SECONDS[planner.method] if seconds is None else seconds
    floor = load_floor(floor_path).model_copy(update={key: w for key, w in weights.items() if w is not None})
    try:
        floor.require_stock()
    except FloorError as error:
        raise InputError(printable(f"{floor_path}: {error}")) from None
    with SearchTimer() as timer:
        if floor.orders:
            planner.warm_up()
        budget = timer.start(seconds, interruptible=not exact)
        found = planner.sweep(floor, budget) if sweep else planner.plan(floor, budget)
    if plot is not None and isinstance(found, list):
        from twin.studies.balance import balance
        from twin_adapters.cli.study.chart import study_figure

        save_picture(lambda: study_figure(printable(floor_path.name), balance(found)), plot)
    if as_json:
        result = display.sweep_json(found) if isinstance(found, list) else display.plan_json(found)
        print(json.dumps(result | {"method": planner.method, "search_seconds": timer.seconds}))
    elif isinstance(found, list):
        display.show_sweep(floor, found, timer.seconds)
    else:
        display.show_plan(floor, found, planner.method, timer.seconds)


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_WORKERS)
