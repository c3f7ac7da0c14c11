"""`twin study`: a design question about one zone, answered from its planned figures."""

import json
import math
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import typer

from twin.util.errors import InputError
from twin_adapters.cli.options import AsJson, SitePath
from twin_adapters.cli.pictures import check_picture_name, save_picture
from twin_adapters.cli.zone_choice import chosen_zone

StudyName = Literal["buffer", "batching", "carts", "pickers", "zones", "slottings", "robustness"]


class _Question(NamedTuple):
    """A study: its module in `twin.studies`, its function there, the kinds of zone that it is for, and its options."""

    module: str
    function: str
    kinds: tuple[str, ...] = ("milkrun",)
    options: tuple[str, ...] = ()


_QUESTIONS: dict[StudyName, _Question] = {
    "buffer": _Question("tote_buffer", "tote_buffer", ("workstation",), ("overflow", "places")),
    "batching": _Question("batching", "batching"),
    "carts": _Question("fleet_size", "carts"),
    "pickers": _Question("fleet_size", "pickers", ("milkrun", "sorter")),
    "zones": _Question("fleet_size", "zones", options=("depot_seconds",)),
    "slottings": _Question("slottings", "slottings"),
    "robustness": _Question("robustness", "robustness", options=("error",)),
}


def study(
    name: Annotated[StudyName, typer.Argument(metavar="STUDY", help="The question; see above.")],
    site_path: SitePath,
    zone: Annotated[
        str | None, typer.Option(envvar="TWIN_ZONE", metavar="NAME", help="The zone, if several are of its kind.")
    ] = None,
    places: Annotated[
        int | None, typer.Option(min=0, max=1_000_000, help="buffer: the totes that a station's buffer holds.")
    ] = None,
    overflow: Annotated[
        float | None,
        typer.Option(
            min=0.0001, max=0.5, help="buffer: the share of totes that may find it full.", show_default="0.001"
        ),
    ] = None,
    depot_seconds: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=86_400,
            help="zones: from a section's end, past the depot, to its start.",
            show_default="the last switch time",
        ),
    ] = None,
    error: Annotated[
        float | None,
        typer.Option(min=0.01, max=0.9, help="robustness: how far demand is off, as a share.", show_default="0.2"),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(envvar="TWIN_PLOT", metavar="FILE", help="Draw the result, as PNG or SVG.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Answer a design question about a workstation, a milkrun or a sorter.

    \b
    buffer      A workstation's line capacity, and the tote buffer that it needs
    batching    A milkrun against batch picking
    carts       How many orders a cart must hold
    pickers     How many pickers or robots a route needs
    zones       Pickers who share the route, against a section for each
    slottings   The given and the best slots among random ones
    robustness  How the best slots hold up when demand is off

    Example: twin study batching examples/milkrun.toml --plot batching.png
    """
    from rich.console import Console

    from twin_adapters.cli.study.display import show_study

    question = _QUESTIONS[name]
    given = {"places": places, "overflow": overflow, "depot_seconds": depot_seconds, "error": error}
    options = {key: value for key, value in given.items() if value is not None}
    for key, value in options.items():
        flag = f"--{key.replace('_', '-')}"
        if key not in question.options:
            owner = next(other for other, it in _QUESTIONS.items() if key in it.options)
            raise InputError(f"{flag}: belongs to the study `{owner}`, not to `{name}`")
        if math.isnan(value):
            raise InputError(f"{flag}: must be a number")
    check_picture_name(plot)
    zone, config = chosen_zone(site_path, zone, question.kinds, f"has the study `{name}`")
    with Console(stderr=True).status("Solving; the first run compiles the models"):
        try:
            result = getattr(import_module(f"twin.studies.{question.module}"), question.function)(config, **options)
        except InputError as problem:
            raise InputError(f"{site_path}: zones.{zone}: {problem}") from None
        if plot is not None:
            from twin_adapters.cli.study.chart import study_figure

            save_picture(lambda: study_figure(zone, result), plot)
    if as_json:
        tables = {key: table.rows for key, table in result.tables.items()}
        answer = {"study": name, "zone": zone, "findings": result.findings, **result.figures, "tables": tables}
        print(json.dumps(answer, indent=2, allow_nan=False))
        return
    show_study(zone, result)
    if plot is not None:
        typer.echo(f"Drew {plot}", err=True)
