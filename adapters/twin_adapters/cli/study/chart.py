"""A study as a picture: a panel for each of its charts."""

import math
import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from twin.studies.result import Study, StudyChart, StudyColumn, StudyTable
from twin_adapters.cli.study.display import HOUR, UNITS

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00")
_MARKERS = "os^D"
_PERCENT = FuncFormatter(lambda share, _: f"{100 * share:.4g}%")
_LOGARITHMIC_SPAN = 30


def study_figure(title: str, study: Study) -> Figure:
    charts = [(table, chart) for table in study.tables.values() for chart in table.charts]
    figure = Figure(figsize=(3 + 4.6 * len(charts), 4.6), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    for (table, chart), axes in zip(charts, figure.subplots(1, len(charts), squeeze=False).flat, strict=True):
        _draw(axes, table, chart)
    return figure


def _values(table: StudyTable, column: StudyColumn) -> list[float]:
    scale = HOUR if column.unit == "rate" else 1
    cells = (row[column.key] for row in table.rows)
    return [math.nan if cell is None or isinstance(cell, str) else cell * scale for cell in cells]


def _draw(axes: Axes, table: StudyTable, chart: StudyChart) -> None:
    columns, across = {column.key: column for column in table.columns}, table.columns[0]
    lines = [columns[key] for key in chart.lines]
    if across.unit == "text":
        _bars(axes, table, lines)
    else:
        _lines(axes, table, lines, [columns[key] for key in chart.boxes])
    least, most = axes.dataLim.intervaly
    if most > 0 and (chart.logarithmic or (not chart.boxes and 0 < _LOGARITHMIC_SPAN * least < most)):
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        room_for_legend = chart.boxes or (across.unit == "text" and len(lines) > 1)
        axes.set_ylim(min(least, 0), (1.35 if room_for_legend else 1.08) * most if most > 0 else 1)
    for axis, column in ((axes.xaxis, across), (axes.yaxis, lines[0])):
        if column.unit == "share":
            axis.set_major_formatter(_PERCENT)
        elif column.unit == "count" and axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(integer=True))
    upwards = lines[0].title + UNITS.get(lines[0].unit, "") if len(lines) == 1 else lines[0].unit.capitalize()
    axes.set(title=chart.title, xlabel=across.title, ylabel="Longer by" if chart.boxes else upwards)
    axes.grid(alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small")


def _lines(axes: Axes, table: StudyTable, lines: list[StudyColumn], boxes: list[StudyColumn]) -> None:
    across = _values(table, table.columns[0])
    if boxes:
        least, lower, median, upper, most = (_values(table, column) for column in boxes)
        axes.vlines(across, least, most, color="#777777", linewidth=1, label="Random slots: least to most")
        axes.vlines(across, lower, upper, color="#BBBBBB", linewidth=12, label="Random slots: middle half")
        axes.plot(across, median, "_", color="black", markersize=12)
    for column, colour, marker in zip(lines, _COLOURS, _MARKERS, strict=False):
        label = column.title if len(lines) > 1 or boxes else None
        style = marker if boxes else f"{marker}-"
        axes.plot(across, _values(table, column), style, color=colour, markersize=4, label=label)
    if table.planned is not None and across[0] <= table.planned <= across[-1]:
        axes.axvline(table.planned, color="grey", linestyle=":", label="As planned", zorder=0)


def _bars(axes: Axes, table: StudyTable, lines: list[StudyColumn]) -> None:
    places, width = range(len(table.rows)), 0.8 / len(lines)
    for number, (column, colour) in enumerate(zip(lines, _COLOURS, strict=False)):
        middles = [place + (number - (len(lines) - 1) / 2) * width for place in places]
        axes.bar(middles, _values(table, column), width, color=colour, label=column.title if len(lines) > 1 else None)
    axes.set_xticks(places, [textwrap.fill(str(row[table.columns[0].key]), 14) for row in table.rows])
