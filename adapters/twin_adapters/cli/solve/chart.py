"""Sweeps as a picture: a row of panels for each zone."""

import math
from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from twin.studies.sweep import LOAD, Sweep
from twin.util.errors import InputError
from twin.util.wording import listed
from twin_adapters.cli.pictures import save_picture

_MOST_ZONES = 24
_MOST_STATION_LINES = 6
_LOGARITHMIC_SPAN = 50
_STATION_COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#D55E00", "#999933")

Panel = Callable[[Axes, Sweep], None]


def draw(sweeps: dict[str, Sweep], path: Path) -> None:
    if len(sweeps) > _MOST_ZONES:
        raise InputError(f"--plot: {len(sweeps)} zones do not fit one picture; choose one with --zone")
    save_picture(lambda: figure_of(sweeps), path)


def figure_of(sweeps: dict[str, Sweep]) -> Figure:
    rows = {name: _panels(sweep) for name, sweep in sweeps.items()}
    widest = max(map(len, rows.values()))
    figure = Figure(figsize=(2 + 5.5 * widest, 4.4 * len(rows)), layout="constrained")
    for (name, panels), row in zip(rows.items(), figure.subfigures(len(rows), squeeze=False).flat, strict=True):
        row.suptitle(name, fontweight="bold")
        for panel, axes in zip(panels, row.subplots(1, len(panels), squeeze=False).flat, strict=True):
            panel(axes, sweeps[name])
            _finish(axes, sweeps[name])
    return figure


def _panels(sweep: Sweep) -> list[Panel]:
    """The times, and beside them what else the figure moves."""

    def varies(key: str) -> bool:
        values = [value for value in _series(sweep, key) if not math.isnan(value)]
        return bool(values) and not math.isclose(min(values), max(values), rel_tol=1e-6)

    panels: list[Panel] = [_flow_times] if varies("flow_seconds") else []
    if any(state.wait_seconds is not None for state in sweep.states):
        panels.append(_waits)
    if not panels or (len(panels) == 1 and varies("max_throughput")):
        panels.append(_capacity)
    return panels


def _series(sweep: Sweep, key: str, station: str | None = None) -> list[float]:
    values = [getattr(state.stations[station] if station else state, key) for state in sweep.states]
    return [math.nan if value is None else value for value in values]


def _waits(axes: Axes, sweep: Sweep) -> None:
    stations = list(sweep.states[0].stations)
    waits = [_series(sweep, "wait_seconds", station) for station in stations]
    axes.plot(sweep.values, _series(sweep, "order_seconds"), "s--", color="black", markersize=3, label="order time")
    axes.plot(sweep.values, _series(sweep, "wait_seconds"), "o-", color="#0072B2", markersize=4, label="mean wait")
    if len(stations) > _MOST_STATION_LINES:
        points = [[wait for wait in point if not math.isnan(wait)] or [math.nan] for point in zip(*waits, strict=True)]
        least, most = list(map(min, points)), list(map(max, points))
        axes.fill_between(sweep.values, least, most, color="#0072B2", alpha=0.18, label="range of the stations' waits")
    elif len(stations) > 1:
        for station, wait, colour in zip(stations, waits, _STATION_COLOURS, strict=False):
            axes.plot(sweep.values, wait, color=colour, linewidth=1, zorder=1, label=f"wait at {station}")
    axes.set(title="Wait and order time", ylabel="seconds")
    _shade_unstable(axes, sweep)


def _flow_times(axes: Axes, sweep: Sweep) -> None:
    lower, upper = _series(sweep, "flow_lower_seconds"), _series(sweep, "flow_upper_seconds")
    axes.fill_between(sweep.values, lower, upper, color="#0072B2", alpha=0.12)
    axes.plot(sweep.values, upper, "--", color="#D55E00", label="upper bound")
    if any(state.flow_tight_upper_seconds is not None for state in sweep.states):
        axes.plot(
            sweep.values, _series(sweep, "flow_tight_upper_seconds"), "-.", color="#E69F00", label="tighter bound"
        )
    axes.plot(sweep.values, _series(sweep, "flow_seconds"), "o-", color="#0072B2", markersize=4, label="simulated")
    axes.plot(sweep.values, lower, "--", color="#009E73", label="lower bound")
    enough = sweep.states[0].enough_tote_rate
    if sweep.figure == "tote_rate" and enough is not None and sweep.values[0] <= enough <= sweep.values[-1]:
        axes.axvline(enough, color="#CC79A7", linewidth=1, label="faster totes gain under 5%")
    axes.set(title="Mean flow time with a full backlog", ylabel="seconds")


def _capacity(axes: Axes, sweep: Sweep) -> None:
    axes.plot(sweep.values, _series(sweep, "max_throughput"), "o-", color="#0072B2", markersize=4, label="the most")
    axes.plot(sweep.values, _series(sweep, "throughput"), "--", color="black", label="completed")
    axes.set(title="Throughput", ylabel="orders per second")
    _shade_unstable(axes, sweep)


def _shade_unstable(axes: Axes, sweep: Sweep) -> None:
    """The edge lies between two points. Only a load's is known exactly."""
    label, values = "unstable", sweep.values
    for index, (value, state) in enumerate(zip(values, sweep.states, strict=True)):
        if state.stable is False:
            before, after = values[max(index - 1, 0)], values[min(index + 1, len(values) - 1)]
            start = 1 if sweep.figure == LOAD and before < 1 else (before + value) / 2
            axes.axvspan(start, (value + after) / 2, color="#FBE3DC", lw=0, zorder=0, label=label)
            label = ""


def _finish(axes: Axes, sweep: Sweep) -> None:
    if axes.dataLim.y0 > 0 and axes.dataLim.y1 > _LOGARITHMIC_SPAN * axes.dataLim.y0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)
    if sweep.planned is not None and sweep.values[0] <= sweep.planned <= sweep.values[-1]:
        axes.axvline(sweep.planned, color="grey", linestyle=":", label="as planned")
    if all(isinstance(value, int) for value in sweep.values):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(_axis_title(sweep))
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(fontsize="small")


def _axis_title(sweep: Sweep) -> str:
    title = sweep.figure + (f" at {listed(sweep.stations, most=3)}" if sweep.stations else "")
    if sweep.figure == LOAD:
        return f"{title} (share of the most orders that the zone can take)"
    if sweep.figure.endswith("_rate"):
        return f"{title} (per second)"
    return f"{title} (mean, seconds)" if sweep.figure.endswith("_time") or "aisles." in sweep.figure else title
