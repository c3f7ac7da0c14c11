"""`twin papers`: the results of the five papers beside our values."""

import json
from dataclasses import asdict
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from twin_adapters.cli.options import AsJson

if TYPE_CHECKING:
    from twin.studies.papers.results import PaperResult
    from twin.studies.papers.sorters import PaperRow

PaperName = Literal["gated", "priority", "workstation", "milkrun", "rack-floor"]


def papers(
    paper: Annotated[PaperName | None, typer.Option(help="This paper only.")] = None, as_json: AsJson = False
) -> None:
    """Print the main results of the five papers beside our values, and the reason where they differ.

    Example: twin papers --paper workstation
    """
    from rich.console import Console

    names = [name.replace("-", "_") for name in ([paper] if paper else get_args(PaperName))]
    answer = {}
    for name in names:
        with Console(stderr=True).status(f"Solving the cases of the {name} paper; the first run compiles the models"):
            title, rows = _solved(name)
        if as_json:
            answer[name] = {"paper": title, "rows": list(map(_as_json, rows))}
        elif name == "gated":
            _show_gated(title, rows)
        elif name == "priority":
            _show_priority(title, rows)
        else:
            _show_results(title, _module(name).SETTING, rows)
    if as_json:
        print(json.dumps(answer, indent=2))


def _module(name: str) -> Any:
    return import_module(f"twin.studies.papers.{name}")


def _solved(name: str) -> tuple[str, list[Any]]:
    from twin.studies.papers.sorters import GATED_PAPER, PRIORITY_PAPER, gated_table, priority_table

    if name == "gated":
        return GATED_PAPER, gated_table()
    if name == "priority":
        return PRIORITY_PAPER, priority_table()
    return _module(name).PAPER, _module(name).results()


def _as_json(row: "PaperRow | PaperResult") -> dict[str, Any]:
    """Every paper's rows have the shape of the sorter papers' tables."""
    from twin.studies.papers.sorters import PaperRow, PaperValue

    if isinstance(row, PaperRow):
        return asdict(row)
    number, statement = (None, row.paper) if isinstance(row.paper, str) else (row.paper, None)
    figures = {row.key: asdict(PaperValue(number, None, row.ours, row.reason))}
    return {"name": row.name, "source": row.source, "unit": row.unit, "statement": statement, "figures": figures}


def _show_gated(title: str, rows: list["PaperRow"]) -> None:
    _introduce(f"{title}, Table 1")
    _show(rows, "Station", ("N.V.", "T.V."), "queue", "wait")
    print("N.V. holds the values of the paper's formula, and T.V. the simulated ones.")
    _show_reasons(rows)


def _show_priority(title: str, rows: list["PaperRow"]) -> None:
    _introduce(f"{title}, Table 2")
    for figures in (["cycle"], ["priority_wait", "ordinary_wait"], ["priority_queue", "ordinary_queue"]):
        _show(rows, "Row", ("TV", "AV"), *figures)
    print("TV holds the values of the paper's formulas, and AV the observed ones.")
    print("The priority and ordinary units of its Table 1 are read the other way round.")
    _show_reasons(rows)


def _introduce(heading: str) -> None:
    from twin.studies.papers.sorters import HALF_SLOT
    from twin_adapters.cli.solve.tables import show_heading

    show_heading(heading)
    print(f"The paper counts whole time slots, so our waits are shown less {HALF_SLOT}.")
    print("A queue is the one that a visit finds. * marks where we differ from the formula.")


def _show(rows: list["PaperRow"], title: str, columns: tuple[str, str], *figures: str) -> None:
    from twin_adapters.cli.solve.tables import show_table

    def cells(row: "PaperRow", figure: str) -> list[str]:
        found = row.figures[figure]
        texts = ["-" if value is None else f"{value:.4f}" for value in (found.observed, found.formula, found.ours)]
        return [*texts[:2], ("*" if found.reason else "") + texts[2]]

    sources = (*columns[::-1], "ours")
    titles = [f"{figure.replace('_', ' ').capitalize()} {source}" for figure in figures for source in sources]
    show_table([title, *titles], ([row.name, *(cell for key in figures for cell in cells(row, key))] for row in rows))


def _show_reasons(rows: list["PaperRow"]) -> None:
    for reason in dict.fromkeys(value.reason for row in rows for value in row.figures.values() if value.reason):
        print(f"* {reason}")
    print()


def _show_results(title: str, setting: str, results: list["PaperResult"]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from twin_adapters.cli.solve.tables import show_heading

    def cell(value: float | str, unit: str) -> str:
        if isinstance(value, str):
            return value
        return (
            f"{value:.{2 if 0 < abs(value) < 0.01 else 1}%}"
            if unit == "share"
            else f"{value:,.2f}{' s' if unit == 'seconds' else ''}"
        )

    reasons = list(dict.fromkeys(result.reason for result in results if result.reason))
    values = (Column(name, justify="right", no_wrap=True) for name in ("Paper", "Ours", "Differs"))
    table = Table(Column("Source", no_wrap=True), "Result", *values, box=box.SIMPLE_HEAD, collapse_padding=True)
    for result in results:
        note = f"({reasons.index(result.reason) + 1})" if result.reason else ""
        table.add_row(result.source, result.name, cell(result.paper, result.unit), cell(result.ours, result.unit), note)
    console = Console(markup=False, emoji=False, highlight=False)
    show_heading(title)
    console.print(setting, table)
    console.print(*(f"({number}) {reason}\n" for number, reason in enumerate(reasons, 1)), sep="")
