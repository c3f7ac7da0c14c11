"""Finds the columns of an order history."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from twin.util.errors import InputError
from twin.util.wording import listed, shown, suggestion
from twin_adapters.files.tables import Row, Table


def _names(things: str, endings: str) -> tuple[str, ...]:
    return tuple(thing + ending.strip("-") for thing in things.split() for ending in endings.split())


_IDS = "id no number nr num code ref reference -"
_DATED = "order invoice created creation orderpurchase purchase transaction sale placed ordered"

# The likeliest first. Case, spaces and punctuation do not matter.
USUAL_NAMES = {
    "order": _names("order invoice salesorder transaction basket receipt shipment", _IDS),
    "sku": (*_names("sku", _IDS), "stockcode", *_names("product item article material part", _IDS), "ean", "upc"),
    "quantity": ("quantity", "qty", "units", *_names("order ordered item line pick", "quantity qty"),
                 *_names("quantity qty", "ordered"), "pieces", "pcs"),
    "date": (*_names(_DATED, "date"), "date", "day"),
    "time": (*_names(_DATED, "datetime timestamp time at on"), "datetime", "timestamp", "time", "created", "placed"),
}  # fmt: skip
_OTHER_ROLE_NAMES = {"qty": "quantity", "invoice": "order", "stockcode": "sku", "timestamp": "time"}
_TIME_OF_DAY = re.compile(r"\d{1,2}[:.h]\d\d([:.]\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|[+-]\d\d:?\d\d)?", re.I)
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?$")


def parse_choices(options: Iterable[str]) -> dict[str, str]:
    """Read `--column ROLE=NAME` options."""
    chosen = {}
    for option in options:
        role, _, name = (part.strip() for part in option.partition("="))
        if not name:
            raise InputError(f"--column: {shown(option)} is not ROLE=NAME, as in --column sku=Article")
        role = _OTHER_ROLE_NAMES.get(role.lower(), role.lower())
        if role not in USUAL_NAMES:
            raise InputError(f"--column: {shown(role)} is not a role; {suggestion(role, USUAL_NAMES)}")
        chosen[role] = name
    return chosen


@dataclass(frozen=True)
class HistoryColumns:
    """Where a row has each part of an order line.

    `clock` is a column of times of day that may go with the dates in `when`.
    """

    order: int
    sku: int
    quantity: int | None
    when: int
    clock: int | None

    def time_text(self, row: Row) -> str:
        text = row.cells[self.when]
        if self.clock is None or not (clock := row.cells[self.clock]):
            return text
        return f"{_MIDNIGHT.sub('', text)} {clock}" if _TIME_OF_DAY.fullmatch(clock) else text


def find_columns(table: Table, chosen: dict[str, str]) -> HistoryColumns:
    found = {role: _find(table, role, chosen.get(role)) for role in USUAL_NAMES}
    date = found["date"]
    time = found["time"]
    if date is None or (time is not None and _stands_alone(table, time, "date" in chosen and "time" not in chosen)):
        date = time
        time = None
    order = found["order"]
    sku = found["sku"]
    if order is None or sku is None or date is None:
        missing = [role for role, index in (("order", order), ("sku", sku), ("time", date)) if index is None]
        raise InputError(
            f"{table.path}: line {table.header_line}: found no {' or '.join(missing)} column among "
            f"{listed(map(shown, table.header), 12)}; give {' '.join(f'--column {role}=NAME' for role in missing)}"
        )
    return HistoryColumns(order, sku, found["quantity"], date, time)


def _find(table: Table, role: str, name: str | None) -> int | None:
    if name is None:
        return table.column(*USUAL_NAMES[role])
    if (index := table.column(name)) is None:
        raise InputError(
            f"{table.path}: line {table.header_line}: there is no column {shown(name)} for --column {role}; "
            f"{suggestion(name, table.header, 12)}"
        )
    return index


def _stands_alone(table: Table, time: int, overruled: bool) -> bool:
    """Whether a time column has dates of its own, and so needs no date column."""
    first = next((row.cells[time] for row in table.rows() if row.cells[time] and not row.problem), "")
    return bool(first) and not overruled and not _TIME_OF_DAY.fullmatch(first)
