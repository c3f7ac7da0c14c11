"""Reads a real order history: a CSV file with one row per order line."""

import sys
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from itertools import chain
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from twin.schema.event_fields import Name
from twin.util import limits
from twin.util.errors import InputError
from twin.util.wording import shown
from twin_adapters.emulator.context import EARLIEST, LATEST
from twin_adapters.emulator.history_columns import USUAL_NAMES, find_columns
from twin_adapters.emulator.orders import OrderRequest, PastOrder, RequestedLine
from twin_adapters.files.dates import AmbiguousDateError, DateOrder
from twin_adapters.files.numbers import DecimalMark
from twin_adapters.files.tables import Row, Table

_NAME = TypeAdapter(Name)
_LONG_SPREAD_SECONDS = 3_600


@dataclass
class History:
    """The orders of a file, sorted by time.

    `skipped` counts rows by cause, and `notes` tell a person how the file was read.
    """

    orders: list[PastOrder]
    skipped: Counter[str]
    notes: list[str]


@dataclass(slots=True)
class _OrderDraft:
    """The lines of an order so far, with the times of the earliest and the latest."""

    first: float
    last: float
    items: list[RequestedLine] = field(default_factory=list)


class _SkippedError(Exception):
    """A row that cannot be played."""

    def __init__(self, cause: str, detail: str = "") -> None:
        self.cause = cause
        self.detail = detail


def read_history(
    path: str | Path,
    timezone: tzinfo | None = None,
    columns: dict[str, str] | None = None,
    *,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> History:
    """Rows with one order number make one order, at the time of the earliest. `columns` maps roles to headers."""
    chosen = columns or {}
    expected = [*chosen.values(), *(name for names in USUAL_NAMES.values() for name in names)]
    return _HistoryReader(Table(Path(path), expected, encoding, decimal), chosen, timezone, date_order).read()


class _HistoryReader:
    """Gathers a table's rows into orders."""

    def __init__(self, table: Table, chosen: dict[str, str], timezone: tzinfo | None, order: DateOrder | None) -> None:
        self._table = table
        self._timezone = timezone
        self._columns = find_columns(table, chosen)
        self._dates = table.dates(self._columns.time_text, timezone or UTC, order)
        self._drafts: dict[str, _OrderDraft] = {}
        self._skipped = Counter[str]()
        self._examples: dict[str, str] = {}

    def read(self) -> History:
        for row in self._table.rows():
            try:
                self._take(row)
            except _SkippedError as skip:
                self._skipped[skip.cause] += 1
                self._examples.setdefault(skip.cause, f"line {row.line}{skip.detail and ': '}{skip.detail}")
        skips = [
            f"skipped {count:,} {'line' if count == 1 else 'lines'} {cause} (first at {self._examples[cause]})"
            for cause, count in self._skipped.most_common()
        ]
        if not self._drafts:
            raise InputError(f"{self._table.path}: has no order lines to play{''.join(f'; {skip}' for skip in skips)}")
        orders = sorted(self._orders(), key=lambda order: order.time)
        lines = sum(len(order.request.items) for order in orders)
        return History(
            orders, self._skipped, [f"read {len(orders):,} orders of {lines:,} lines", *skips, *self._notes()]
        )

    def _take(self, row: Row) -> None:
        if row.problem:
            raise _SkippedError("that do not fit the header", row.problem)
        quantity = self._quantity(row)
        order = _name(row.cells[self._columns.order], "order")
        sku = _name(row.cells[self._columns.sku], "SKU")
        time = self._time(row)
        draft = self._drafts.get(order) or self._drafts.setdefault(order, _OrderDraft(time, time))
        draft.first = min(draft.first, time)
        draft.last = max(draft.last, time)
        draft.items.append(RequestedLine(sys.intern(sku), quantity))

    def _quantity(self, row: Row) -> float | None:
        if self._columns.quantity is None:
            return None
        text = row.cells[self._columns.quantity]
        try:
            quantity = self._table.number(text or "0")
        except ValueError as error:
            if "--decimal" in str(error):
                raise InputError(f"{self._table.path}: line {row.line}: {error}") from None
            raise _SkippedError("with an unreadable quantity", str(error)) from None
        if quantity <= 0:
            raise _SkippedError("with no positive quantity")
        if quantity > limits.QUANTITY:
            raise _SkippedError("with an impossible quantity", shown(text))
        return quantity

    def _time(self, row: Row) -> float:
        if not (text := self._columns.time_text(row)):
            raise _SkippedError("with no time")
        try:
            time = self._dates.read(text)
        except AmbiguousDateError as error:
            raise InputError(f"{self._table.path}: line {row.line}: {error}") from None
        except ValueError as error:
            raise _SkippedError("with an unreadable time", str(error)) from None
        if not EARLIEST <= time < LATEST:
            raise _SkippedError("with a placeholder for a date", shown(text))
        return time

    def _orders(self) -> Iterator[PastOrder]:
        for name, draft in self._drafts.items():
            for part, first in enumerate(range(0, len(draft.items), limits.LINES_PER_ORDER), 1):
                items = tuple(draft.items[first : first + limits.LINES_PER_ORDER])
                yield PastOrder(
                    draft.first, OrderRequest(items, name=f"{name[:240]} part {part}" if part > 1 else name)
                )

    def _notes(self) -> Iterator[str]:
        drafts = self._drafts.values()
        if self._columns.quantity is None:
            yield "found no quantity column, so every line is played; --column quantity=NAME names one"
        if self._timezone is None:
            yield "the site file has no `timezone`, so times without an offset are read as UTC"
        if len(drafts) > 1 and all(self._is_midnight(draft.first) for draft in drafts):
            yield "found no times of day, so each day's orders all come at midnight; --column time=NAME names them"
        names = chain(self._drafts, (item.sku or "" for draft in drafts for item in draft.items))
        if unusual := next((name for name in names if not name.isascii()), None):
            yield f"if names such as {shown(unusual)} look garbled, give the file's code page with --encoding"
        if spread := sum(draft.last - draft.first > _LONG_SPREAD_SECONDS for draft in drafts):
            yield f"orders whose lines are over an hour apart, each played whole at its first line's time: {spread:,}"
        if split := sum(len(draft.items) > limits.LINES_PER_ORDER for draft in drafts):
            yield f"orders split into parts of {limits.LINES_PER_ORDER:,} lines: {split:,}"

    def _is_midnight(self, epoch: float) -> bool:
        local = datetime.fromtimestamp(epoch, self._timezone or UTC)
        return not (local.hour or local.minute or local.second)


def _name(text: str, what: str) -> str:
    if not text:
        raise _SkippedError(f"with no {what}")
    try:
        return _NAME.validate_python(unicodedata.normalize("NFC", text))
    except ValidationError:
        raise _SkippedError(f"whose {what} is too long or holds a control character", shown(text)) from None
