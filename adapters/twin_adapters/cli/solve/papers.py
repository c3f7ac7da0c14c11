"""`twin papers`: the sorter papers' result tables beside our values."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

from twin_adapters.cli.options import AsJson

if TYPE_CHECKING:
    from twin.studies.papers import PaperRow

_LAST_DIGIT = 1e-4


def papers(as_json: AsJson = False) -> None:
    """Print the result tables of the two sorter papers beside our values.

    Example: twin papers
    """
    from rich.console import Console

    from twin.studies.papers import GATED_PAPER, HALF_SLOT, PRIORITY_PAPER, gated_table, priority_table
    from twin_adapters.cli.solve.tables import show_heading

    with Console(stderr=True).status("Solving; the first run compiles the models"):
        gated, priority = gated_table(), priority_table()
    if as_json:
        tables = {"gated": (GATED_PAPER, gated), "priority": (PRIORITY_PAPER, priority)}
        answer = {key: {"paper": title, "rows": list(map(asdict, rows))} for key, (title, rows) in tables.items()}
        print(json.dumps(answer, indent=2))
        return
    print(f"The papers count whole time slots, so our waits are shown less {HALF_SLOT}.")
    print("A queue is the one that a visit finds. * marks where we differ from the formula.\n")
    show_heading(f"{GATED_PAPER}, Table 1")
    _show(gated, "Station", ("N.V.", "T.V."), "queue", "wait")
    print("N.V. holds the values of the paper's formula, and T.V. the simulated ones.")
    print("Its equation (11) for the wait is not exact; ours is.\n")
    show_heading(f"{PRIORITY_PAPER}, Table 2")
    for figures in (["cycle"], ["priority_wait", "ordinary_wait"], ["priority_queue", "ordinary_queue"]):
        _show(priority, "Row", ("TV", "AV"), *figures)
    print("TV holds the values of the paper's formulas, and AV the observed ones.")
    print("The priority and ordinary units of its Table 1 are read the other way round.")


def _show(rows: list["PaperRow"], title: str, columns: tuple[str, str], *figures: str) -> None:
    from twin_adapters.cli.solve.tables import show_table

    def cells(row: "PaperRow", figure: str) -> list[str]:
        found = row.figures[figure]
        texts = ["-" if value is None else f"{value:.4f}" for value in (found.observed, found.formula, found.ours)]
        differs = abs((found.ours or 0) - (found.formula or 0)) > _LAST_DIGIT
        return [*texts[:2], ("*" if differs else "") + texts[2]]

    sources = (*columns[::-1], "ours")
    titles = [f"{figure.replace('_', ' ').capitalize()} {source}" for figure in figures for source in sources]
    show_table([title, *titles], ([row.name, *(cell for key in figures for cell in cells(row, key))] for row in rows))
