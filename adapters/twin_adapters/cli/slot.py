"""`twin slot`: the best slots for a milkrun's products."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from twin.util.errors import InputError
from twin_adapters.cli.options import AsJson, Seed, SitePath
from twin_adapters.cli.zone_choice import chosen_zone

if TYPE_CHECKING:
    from twin.optimization.slotting.planning import BestSlots, Slotting

_DEFAULT_SECONDS = {"annealing": 10.0, "genetic": 300.0}
_CLEARLY_LESS = 0.995


def slot(
    site_path: SitePath,
    zone: Annotated[
        str | None, typer.Option(envvar="TWIN_ZONE", help="The milkrun, if the site has several.", metavar="NAME")
    ] = None,
    seconds: Annotated[
        float | None,
        typer.Option(envvar="TWIN_SECONDS", min=0, help="The most time to search.", show_default="10; genetic 300"),
    ] = None,
    method: Annotated[
        Literal["annealing", "genetic"],
        typer.Option(envvar="TWIN_SLOT_METHOD", help="`genetic` is the milkrun paper's algorithm, for comparison."),
    ] = "annealing",
    max_moves: Annotated[
        int | None, typer.Option(envvar="TWIN_MAX_MOVES", min=0, help="The most products to move; a swap moves two.")
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find the slots that give a milkrun its least mean order time, and compare the three disciplines.

    Example: twin slot examples/milkrun.toml --max-moves 4
    """
    from time import perf_counter

    from rich.console import Console

    from twin.config.kinds.milkrun import MilkrunConfig
    from twin.optimization.slotting.planning import best_slots, check_figures, warm_up

    seconds = _DEFAULT_SECONDS[method] if seconds is None else seconds
    if not math.isfinite(seconds):
        raise InputError("--seconds: must be a finite number")
    name, config = chosen_zone(site_path, zone, ("milkrun",), "can be slotted")
    assert isinstance(config, MilkrunConfig)
    try:
        check_figures(config)
    except InputError as error:
        raise InputError(f"{site_path}: zones.{name}: {error}") from None
    with Console(stderr=True).status("Loading the search; the first run compiles it") as status:
        warm_up(method)
        status.update(f"Searching for up to {seconds:g} s")
        comparison = best_slots(config, perf_counter, seconds, method=method, seed=seed, max_moves=max_moves)
    if as_json:
        print(json.dumps(_as_json(name, config.discipline, comparison), indent=2))
    else:
        _show(name, config.discipline, comparison)


def _as_json(name: str, discipline: str, comparison: "BestSlots") -> dict[str, object]:
    def plain(slotting: "Slotting") -> dict[str, object]:
        keys = ("order_seconds", "given_order_seconds", "utilization", "slots")
        return {key: getattr(slotting, key) for key in keys} | {"moves": [move.model_dump() for move in slotting.moves]}

    return {
        "zone": name,
        "discipline": discipline,
        **plain(comparison.disciplines[discipline]),
        "search_seconds": comparison.search_seconds,
        "disciplines": {key: plain(slotting) for key, slotting in comparison.disciplines.items()},
    }


def _show(name: str, discipline: str, comparison: "BestSlots") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    console = Console(markup=False, emoji=False, highlight=False)
    own = comparison.disciplines[discipline]
    if own.moves:
        moves = Table(*(Column(title, overflow="fold") for title in ("Product", "From", "To")), box=box.SIMPLE_HEAD)
        for move in own.moves:
            moves.add_row(move.sku, move.from_station, move.to_station)
        console.print(moves)
    figures = (Column(title, justify="right") for title in ("Given slots", "Best slots", "Products moved"))
    table = Table("Mean order time", *figures, box=box.SIMPLE_HEAD)
    for key, slotting in comparison.disciplines.items():
        times = _seconds(slotting.given_order_seconds), _seconds(slotting.order_seconds)
        table.add_row(f"{key} (in use)" if key == discipline else key, *times, f"{len(slotting.moves):,}")
    console.print(table)
    console.print(f"{name}: {_verdict(own)} Searched for {comparison.search_seconds:.2f} s.", soft_wrap=True)
    best, slotting = min(comparison.disciplines.items(), key=lambda entry: entry[1].order_seconds or math.inf)
    if slotting.order_seconds and own.order_seconds and slotting.order_seconds < own.order_seconds * _CLEARLY_LESS:
        gain = 1 - slotting.order_seconds / own.order_seconds
        console.print(f"{best} service would take off another {gain:.1%}; --json lists its slots.", soft_wrap=True)


def _seconds(seconds: float | None) -> str:
    return "overloaded" if seconds is None else f"{seconds:,.2f} s"


def _verdict(slotting: "Slotting") -> str:
    before, after = slotting.given_order_seconds, slotting.order_seconds
    if after is None and slotting.utilization < 1:
        return "even with the best slots found, more orders come than the carts can take."
    if after is None:
        return f"even with the best slots found, picking would take {slotting.utilization:.0%} of the picker's time."
    if before is None:
        return "the picker cannot keep up with the given slots, but can with these."
    if not slotting.moves:
        return "no better slots were found than the given ones."
    return f"these moves cut the mean order time by {1 - after / before:.1%}."
