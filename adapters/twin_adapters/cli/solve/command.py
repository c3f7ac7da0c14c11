"""`twin solve`: the steady state of a site's planned figures, alone or over a sweep."""

import json
from dataclasses import asdict
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.util.errors import InputError
from twin_adapters.cli.options import AsJson, SitePath
from twin_adapters.cli.pictures import check_picture_name

if TYPE_CHECKING:
    from twin.config.zone import ZoneConfig
    from twin.schema.steady_state import SteadyState
    from twin.studies.sweep import Sweep
    from twin_adapters.cli.solve.ranges import Range

_DEFAULT_SWEEP = "load=0.05:0.95:19"


def solve(
    site_path: SitePath,
    zone: Annotated[str | None, typer.Option(envvar="TWIN_ZONE", metavar="NAME", help="Solve this zone only.")] = None,
    sweep: Annotated[
        str | None,
        typer.Option(
            envvar="TWIN_SWEEP",
            metavar="FIGURE=RANGE",
            help="Vary a planned figure, or `load`, over FROM:TO, FROM:TO:POINTS or A,B,C.",
        ),
    ] = None,
    stations: Annotated[
        list[str] | None,
        typer.Option("--station", metavar="NAME", help="Vary the figure at this station only. May be repeated."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(envvar="TWIN_PLOT", metavar="FILE", help="Draw the sweep, or else one of load, as PNG or SVG."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Work out the long-run waits, cycle and capacity of a site's planned figures.

    Example: twin solve examples/sorter.toml

    Example: twin solve examples/workstation.toml --sweep tote_rate=0.05:0.3 --plot flow.png
    """
    from rich.console import Console

    from twin_adapters.cli.solve import tables
    from twin_adapters.cli.solve.ranges import parse_range

    check_picture_name(plot)
    if stations and sweep is None:
        raise InputError("--station: says where a sweep's figure changes, so it needs --sweep")
    swept = None if sweep is None and plot is None else parse_range(_DEFAULT_SWEEP if sweep is None else sweep)
    zones = _zones(site_path, zone)
    with Console(stderr=True).status("Solving; the first run compiles the models"):
        sweeps = _sweeps(site_path, zones, swept, tuple(stations or ()) or None) if swept else {}
        states = {name: _timed(config) for name, config in zones.items()} if as_json or not swept else {}
        if plot is not None:
            from twin_adapters.cli.solve.chart import draw

            draw(sweeps, plot)
    if as_json:
        answer = {name: _as_json(state, sweeps.get(name)) for name, state in states.items()}
        print(json.dumps({"zones": answer}, indent=2, allow_nan=False))
        return
    for name, state in states.items():
        tables.show_zone(name, zones[name], state)
    for name, result in sweeps.items():
        tables.show_sweep(name, zones[name], result)
    if plot is not None:
        typer.echo(f"Drew {plot}", err=True)


def _zones(path: Path, name: str | None) -> dict[str, "ZoneConfig"]:
    from twin.util.wording import shown, suggestion
    from twin_adapters.files.site_file import load_site

    zones = load_site(path).zones
    if name is not None and name not in zones:
        raise InputError(f"{path}: --zone: there is no zone {shown(name)}; {suggestion(name, zones)}")
    return {key: config for key, config in zones.items() if name in (None, key)}


def _timed(config: "ZoneConfig") -> "SteadyState":
    from twin.zones import kinds

    # Quicker picks load the same code, and leave nothing in a cache that the timed solve could use.
    if config.pick_time is not None:
        kinds.solve(config.changed(pick_time=[{"mean": time.mean / 2, "scv": time.scv} for time in config.pick_time]))
    began = perf_counter()
    state = kinds.solve(config)
    state.compute_seconds = perf_counter() - began
    return state


def _sweeps(
    path: Path, zones: dict[str, "ZoneConfig"], swept: "Range", stations: tuple[str, ...] | None
) -> dict[str, "Sweep"]:
    """Of every zone that has the figure and the stations, and plans enough to be solved."""
    from twin.studies.sweep import UnplannedError, figures_of, sweep
    from twin.util.wording import shown, suggestion

    if stations:
        known = [station for config in zones.values() for station in config.all_stations]
        if unknown := [station for station in stations if station not in known]:
            raise InputError(f"{path}: --station: there is no {shown(unknown[0])}; {suggestion(unknown[0], known)}")
        zones = {name: config for name, config in zones.items() if set(stations) & set(config.all_stations)}
    figures = {name: figures_of(config) for name, config in zones.items()}
    offered = [figure for own in figures.values() for figure in own]
    if swept.figure not in offered:
        hint = suggestion(swept.figure, offered, most=40)
        raise InputError(f"{path}: --sweep: there is no figure {shown(swept.figure)} to sweep; {hint}")
    sweeps, unplanned = {}, []
    for name, config in zones.items():
        if swept.figure in figures[name]:
            try:
                sweeps[name] = sweep(config, swept.figure, swept.of_type(figures[name][swept.figure]), stations)
            except UnplannedError as error:
                unplanned.append(f"{path}: zone {name}: {error}")
            except InputError as error:
                raise InputError(f"{path}: zone {name}: --sweep: {error}") from None
    if not sweeps:
        raise InputError(unplanned[0])
    for problem in unplanned:
        typer.echo(f"twin: left out: {problem}", err=True)
    return sweeps


def _as_json(state: "SteadyState", sweep: "Sweep | None") -> dict[str, Any]:
    if sweep is None:
        return asdict(state)
    points = [{"value": value, **asdict(point)} for value, point in zip(sweep.values, sweep.states, strict=True)]
    return asdict(state) | {"sweep": {"figure": sweep.figure, "stations": sweep.stations, "points": points}}
