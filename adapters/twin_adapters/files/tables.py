"""Streams the rows of a CSV file or a workbook as people save it."""

import csv
import logging
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from twin.util import limits
from twin.util.errors import InputError
from twin.util.wording import listed
from twin_adapters.files.dates import AmbiguousDateError, DateOrder, DateReader
from twin_adapters.files.numbers import DecimalMark, decimal_mark_of, parse_number
from twin_adapters.files.text import PADDING, TextFile

logger = logging.getLogger(__name__)

_DELIMITERS = ",;\t|"
_LINES_BEFORE_HEADER = 60
_ROWS_SAMPLED = 2_000
_WHOLE_FLOAT = re.compile(r"-?\d+[.,]0")
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'([-+=@\d].*)')


def column_key(name: str) -> str:
    """What is left of a column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name)).casefold() or name


@dataclass(slots=True)
class Row:
    """A row's trimmed cells, one for each column. A row with a `problem` must be skipped and counted."""

    line: int
    cells: list[str]
    problem: str | None = None


class _Header(NamedTuple):
    """The row of a file that names its columns."""

    line: int
    delimiter: str
    names: list[str]


class Table:
    """A CSV file or a workbook.

    Its header is the early row that holds most of the `expected` column names, or else the widest.
    Of a workbook it is the sheet that fits best, with any others that have the same columns.
    """

    def __init__(
        self,
        file: Path | TextFile,
        expected: Collection[str] = (),
        encoding: str | None = None,
        decimal: DecimalMark | None = None,
    ) -> None:
        # Kept, since a workbook's sheets last only as long as it does.
        self._whole = file if isinstance(file, TextFile) else TextFile(file, encoding)
        self.path = self._whole.path
        self._decimal = decimal
        keys = {column_key(name) for name in expected}
        headers = {sheet: header for sheet in self._whole.sheets() if (header := _find_header(sheet, keys))}
        if not headers:
            raise InputError(f"{self._whole.place}: is empty")
        self.file = max(headers, key=lambda sheet: (len(keys & set(map(column_key, headers[sheet].names))), sheet.size))
        self.header_line, self.delimiter, self.header = headers[self.file]
        self._parts = {sheet: header for sheet, header in headers.items() if header.names == self.header}
        if unread := [repr(sheet.sheet) for sheet in headers if sheet not in self._parts]:
            logger.warning("%s: was read, and not %s, whose columns differ", self.file.place, listed(unread))

    def column(self, *names: str) -> int | None:
        """The index of the first of these names that the header has, in any case and spacing."""
        for name in names:
            matches = [index for index, title in enumerate(self.header) if title == name] or [
                index for index, title in enumerate(self.header) if column_key(title) == column_key(name)
            ]
            if len(matches) > 1:
                raise InputError(f"{self.path}: line {self.header_line}: {len(matches)} columns are named {name!r}")
            if matches:
                return matches[0]
        return None

    def rows(self) -> Iterator[Row]:
        """Every row below the header but blank ones and repeats of the header. It can be called again."""
        for row in self._rows_as_written():
            for index in self._columns_of_whole_floats if not row.problem else ():
                if _WHOLE_FLOAT.fullmatch(row.cells[index]):
                    row.cells[index] = row.cells[index][:-2]
            yield row

    @cached_property
    def _columns_of_whole_floats(self) -> list[int]:
        """A data frame writes ids as 12.0 once their column has a gap, and they would then match no other file's."""
        rows = (row.cells for row in islice(self._rows_as_written(), _ROWS_SAMPLED) if not row.problem)
        columns = ([cell for cell in column if cell] for column in zip(*rows, strict=True))
        return [index for index, cells in enumerate(columns) if cells and all(map(_WHOLE_FLOAT.fullmatch, cells))]

    def _rows_as_written(self) -> Iterator[Row]:
        width = len(self.header)
        for line, cells in self._records():
            if not any(cells) or cells[:width] == self.header:
                continue
            if len(cells) == width:
                yield Row(line, cells)
            elif any(cells[width:]):
                yield Row(line, cells, f"the row has {len(cells)} cells for {width} columns")
            else:
                yield Row(line, (cells + [""] * width)[:width])

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        for sheet, header in self._parts.items():
            with closing(sheet.lines(limits.TABLE_LINE_CHARACTERS)) as lines:
                yield from _records(islice(lines, header.line, None), header.delimiter, header.line)

    def number(self, text: str) -> float:
        """A cell as a number, read with the decimal mark that the file uses. Raises ValueError."""
        return parse_number(text, None if text.isdecimal() else self._decimal_mark)

    def dates(
        self, column: int | Callable[[Row], str], timezone: tzinfo | None, order: DateOrder | None = None
    ) -> DateReader:
        """A reader for a column of times, or for the text that a function makes of each row."""
        reader = DateReader(timezone, order)
        self.learn_dates(reader, column)
        return reader

    def learn_dates(self, reader: DateReader, column: int | Callable[[Row], str]) -> None:
        """Teach a reader the order of day and month, if it does not know it yet."""
        line = 0

        def texts() -> Iterator[str]:
            nonlocal line
            for row in self.rows():
                if not row.problem and (text := row.cells[column] if isinstance(column, int) else column(row)):
                    line = line or row.line
                    yield text

        try:
            reader.learn_order(texts())
        except AmbiguousDateError as error:
            raise InputError(f"{self.path}: from line {line} on, day and month cannot be told apart: {error}") from None

    @cached_property
    def _decimal_mark(self) -> DecimalMark | None:
        if self.file.typed_numbers is not None:
            return self._decimal or decimal_mark_of(self.file.typed_numbers)
        cells = (cell for row in islice(self._rows_as_written(), _ROWS_SAMPLED) for cell in row.cells)
        return self._decimal or decimal_mark_of(cells) or ("." if self.delimiter == "," else None)


def _find_header(file: TextFile, expected: set[str]) -> _Header | None:
    best = (0, 0)
    found = None
    for number, line in enumerate(islice(file.lines(limits.TABLE_LINE_CHARACTERS), _LINES_BEFORE_HEADER), 1):
        for delimiter in _DELIMITERS:
            if line.count(delimiter) >= limits.TABLE_COLUMNS and '"' not in line:
                raise InputError(f"{file.place}: line {number}: exceeds the limit of {limits.TABLE_COLUMNS:,} columns")
            cells = _split_alone(line, delimiter)[: limits.TABLE_COLUMNS]
            score = (len(expected.intersection(map(column_key, cells))), sum(map(bool, cells)))
            # A later row that is merely wider is data with a stray delimiter, unless what came before was a title.
            if score[0] > best[0] or (score > best and (not found or found.line == number or score[1] > 1.5 * best[1])):
                best = score
                found = _Header(number, delimiter, cells)
    while found and not found.names[-1]:
        found.names.pop()
    return found


def _records(lines: Iterable[str], delimiter: str, line: int) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line's number. A quote that is never closed spoils no line but its own."""
    source = iter(lines)
    again = deque[str]()

    def following(first: str, taken: list[str]) -> Iterator[str]:
        yield first
        while len(taken) < 200 and (text := again.popleft() if again else next(source, "")):
            taken.append(text)
            yield text

    while text := again.popleft() if again else next(source, ""):
        line += 1
        if '"' not in text and "'" not in text:
            yield line, [cell.strip(PADDING) for cell in text.split(delimiter)]
            continue
        taken: list[str] = []
        try:
            cells = next(csv.reader(following(text, taken), delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            again.extendleft(reversed(taken))
            yield line, _split_alone(text, delimiter)
        else:
            yield line, [_plain(cell) for cell in cells]
            line += len(taken)


def _split_alone(text: str, delimiter: str) -> list[str]:
    if text.count('"') % 2 or len(text) >= csv.field_size_limit():
        return [_plain(cell) for cell in text.split(delimiter)]
    return [
        _plain(cell)
        for cell in next(csv.reader([text.lstrip("\ufeff")], delimiter=delimiter, skipinitialspace=True), [])
    ]


def _plain(cell: str) -> str:
    """Without padding, and without the marks that keep a spreadsheet from reading text as a number or formula."""
    cell = cell.strip(PADDING)
    marked = _KEPT_AS_TEXT.fullmatch(cell)
    return (marked[1] or marked[2] or "") if marked else cell
