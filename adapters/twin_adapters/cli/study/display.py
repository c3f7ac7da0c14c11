"""A study as tables and sentences for a person."""

from twin.studies.result import Cell, Study, StudyUnit
from twin_adapters.cli.solve.tables import show_heading, show_table

UNITS: dict[StudyUnit, str] = {"seconds": " (s)", "rate": " (an hour)"}
"""What follows the title of a column."""
HOUR = 3600


def show_study(zone: str, study: Study) -> None:
    for table in study.tables.values():
        show_heading(f"{zone}: {table.title[0].lower()}{table.title[1:]}")
        rows = [[shown_cell(row[column.key], column.unit) for column in table.columns] for row in table.rows]
        for cells, row in zip(rows, table.rows, strict=True):
            if table.planned is not None and row[table.columns[0].key] == table.planned:
                cells[0] += " (planned)"
        show_table([column.title + UNITS.get(column.unit, "") for column in table.columns], rows)
    if any(None in row.values() for table in study.tables.values() for row in table.rows):
        print("A dash stands where the zone cannot keep up, or only just can.")
    print("\n".join(study.findings))


def shown_cell(value: Cell, unit: StudyUnit) -> str:
    if value is None or isinstance(value, str):
        return "-" if value is None else value
    if unit == "share":
        return f"{value:.4%}" if 0 < abs(value) < 0.0005 else f"{value:.1%}"
    if unit == "count":
        return f"{value:,.0f}"
    value *= HOUR if unit == "rate" else 1
    return f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3g}"
