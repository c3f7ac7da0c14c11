"""A sample of rows or messages, turned into columns of text."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from twin.util.wording import shown
from twin_adapters.decoding.sources import as_text
from twin_adapters.drafting.records import Place, Record
from twin_adapters.drafting.vocabulary import Role, role_of
from twin_adapters.files.text import PADDING

_NULL_WORDS = frozenset({"null", "(null)", "none", "nan", "nat", "n/a", "#n/a", "\\n", "-", "false"})
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*-?")


class Column:
    """One place's value in each record, or "" where it has none. A word such as NULL counts as none."""

    def __init__(self, place: Place, values: Sequence[Any], name: str | None = None) -> None:
        self.place = place
        self.name = "" if place.origin == "topic" else name or place.name
        self.role, self.score = role_of(self.name)
        texts = ["" if value is None else as_text(value).strip(PADDING) for value in values]
        self.null_words = sorted(text for text in set(texts) if text.casefold() in _NULL_WORDS)
        self.texts = ["" if text in self.null_words else text for text in texts]
        self.counts = Counter(filter(None, self.texts))
        self._all_text = all(value is None or type(value) is str for value in values)

    def __str__(self) -> str:
        return f"level {self.place.name} of the topic" if self.place.origin == "topic" else shown(self.place.name)

    @property
    def is_numeric(self) -> bool:
        """Whether nearly all of its values are numbers."""
        return sum(n for text, n in self.counts.items() if _NUMBER.fullmatch(text)) >= 0.95 * self.counts.total()

    def filled(self, rows: Sequence[int]) -> float:
        """The share of these records in which it has a value."""
        return sum(bool(self.texts[row]) for row in rows) / len(rows) if rows else 0.0

    def groups(self) -> list[list[int]]:
        """The records that share each of its values."""
        return groups_of([self])

    def source(self, **options: Any) -> Any:
        """As a mapping's source, with options such as `default`."""
        source = self.place.source()
        if options and isinstance(source, str):
            source = {self.place.origin: source}
        return source | options if options else source

    def has_value(self, placeholders: Iterable[str] = ()) -> list[str]:
        """The conditions for `when` under which it has a value."""
        if not self.place.is_testable:
            return []
        return [self.place.expression(), *self.is_none_of([*self.null_words, *placeholders])]

    def is_none_of(self, texts: Iterable[str]) -> list[str]:
        """The conditions for `when` under which it has none of these values."""
        return [f"{self._as_text()} != {_literal(text)}" for text in texts if self.place.is_testable]

    def is_one_of(self, texts: Sequence[str]) -> list[str]:
        """The conditions for `when` under which it has one of these values."""
        test = " || ".join(f"{self._as_text()} == {_literal(text)}" for text in texts)
        return [f"({test})" if len(texts) > 1 else test]

    def _as_text(self) -> str:
        return self.place.expression() if self._all_text else f"to_string({self.place.expression()})"


def columns_of(records: Sequence[Record]) -> list[Column]:
    """Every place that holds a plain value. Keys that different messages use for one thing become one column."""
    places = dict.fromkeys(
        place for record in records for place, value in record.items() if not isinstance(value, list | dict)
    )
    columns: list[Column] = []
    for place in places:
        values = [None if isinstance(value := it.get(place), list | dict) else value for it in records]
        column = Column(place, values)
        if (alike := next((it for it in columns if _is_other_spelling(it, column)), None)) is not None:
            columns[columns.index(alike)] = either(alike, column)
        elif column.counts:
            columns.append(column)
    return columns


def either(first: Column, second: Column) -> Column:
    """Two keys of JSON messages as one column, which has the first value that is there."""
    values = [one or other or None for one, other in zip(first.texts, second.texts, strict=True)]
    name = max(first, second, key=lambda it: it.score).name
    return Column(Place("path", f"{first.place.name} || {second.place.name}"), values, name)


def never_together(first: Column, second: Column) -> bool:
    """Whether these are keys of JSON messages, and no message has both."""
    keys = first.place.origin == second.place.origin == "path"
    return keys and not any(one and other for one, other in zip(first.texts, second.texts, strict=True))


def named(columns: Iterable[Column], *roles: Role) -> list[Column]:
    """Those whose names have one of these roles, the likeliest first."""
    return sorted((it for it in columns if it.role in roles), key=lambda it: (roles.index(it.role), -it.score))


def groups_of(key: Sequence[Column]) -> list[list[int]]:
    """The records that agree in all of these columns. One that lacks a value is in no group."""
    groups = defaultdict[tuple[str, ...], list[int]](list)
    for row, values in enumerate(zip(*(column.texts for column in key), strict=True)):
        if all(values):
            groups[values].append(row)
    return list(groups.values())


def varying(values: Sequence[object], groups: Sequence[Sequence[int]]) -> float:
    """The share of the groups in which there are different values. Missing ones do not count."""
    return sum(len({values[row] for row in rows} - {None, ""}) > 1 for rows in groups) / max(len(groups), 1)


def _is_other_spelling(first: Column, second: Column) -> bool:
    same_role = first.role == second.role and first.role in ("order", "station", "worker", "sku")
    return same_role and not first.counts.keys().isdisjoint(second.counts) and never_together(first, second)


def _literal(text: str) -> str:
    if "'" in text or "\\" in text:
        return "`" + json.dumps(text).replace("`", "\\`") + "`"
    return f"'{text}'"
