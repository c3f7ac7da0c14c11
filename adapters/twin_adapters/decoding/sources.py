"""A mapping's sources and conditions, compiled to functions."""

import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

from twin.config.feeds import Mapping, Source
from twin.config.patterns import compile_pattern
from twin.util import limits
from twin.util.wording import shown
from twin_adapters.decoding.expressions import compile_expression, is_true, outer_keys, plain_keys
from twin_adapters.files.text import PADDING

Getter = Callable[[Any, Any, list[str]], Any]
"""Takes the item at hand, the whole message and the topic's levels."""


class NoMatchError(ValueError):
    """A value in which a source's `match` finds nothing."""


def as_text(value: object) -> str:
    """How a value is spelt in a table's key, a condition or a join."""
    if type(value) is str:
        return value
    if type(value) is float and value.is_integer():
        return str(int(value))
    return str(value).lower() if type(value) is bool else str(value)


def _plain(text: str) -> str:
    """Without padding, and with each accented letter as one character, as it is typed in a site file."""
    return unicodedata.normalize("NFC", text.strip(PADDING))


def direct_keys(source: Source) -> tuple[str, ...] | None:
    """The keys, if the source does no more than look one up within another."""
    if any(it is not None for it in (source.table, source.default, source.fields, source.match)):
        return None
    return _plain_keys(source)


def _plain_keys(source: Source) -> tuple[str, ...] | None:
    return plain_keys(source.path) if source.path else None if source.column is None else (source.column,)


def compile_source(source: Source, separator: str = "-") -> Getter:
    """The function that gives a source's value: its origin, then `match`, then `table` and `default`."""
    origin = _origin(source, separator)
    table = source.table
    default = source.default
    if source.match is not None:
        origin = _matching(origin, source.match, must_match=default is None)
    if source.fields is not None:
        return _lines(origin, {name: compile_source(inner) for name, inner in source.fields.items()})
    if table is None and default is None:
        return origin

    def look_up(item: Any, message: Any, levels: list[str]) -> Any:
        value = origin(item, message, levels)
        if value is None or value == "":
            return default
        if table is None:
            return value
        text = value if type(value) is str else as_text(value)
        if text in table:
            return table[text]
        return table.get(_plain(text), value if default is None else default)

    return look_up


def _matching(origin: Getter, pattern: str, must_match: bool) -> Getter:
    extract = compile_pattern(pattern)

    def match(item: Any, message: Any, levels: list[str]) -> str | None:
        value = origin(item, message, levels)
        if value is None or value == "":
            return None
        text = _plain(as_text(value))
        if len(text) > limits.MATCHED_CHARACTERS:
            raise NoMatchError(f"`match` takes at most {limits.MATCHED_CHARACTERS:,} characters (got {len(text):,})")
        found = extract(text)
        if found is None and must_match:
            raise NoMatchError(f"{shown(text)} does not match {pattern}")
        return found

    return match


def compile_condition(mapping: Mapping) -> Callable[[Any], bool] | None:
    """The test of a mapping's `when`, if it has one."""
    if mapping.when is None:
        return None
    if isinstance(mapping.when, str):
        search = compile_expression(mapping.when)
        return lambda item: is_true(search(item))
    tests = [(compile_expression(path), set(map(as_text, values))) for path, values in mapping.when.items()]

    def holds(item: Any) -> bool:
        for search, texts in tests:
            value = search(item)
            text = "" if value is None else as_text(value)
            if text not in texts and _plain(text) not in texts:
                return False
        return True

    return holds


def columns_of(mapping: Mapping) -> list[str]:
    """The columns that a table must have for this mapping."""
    conditions = [mapping.when] if isinstance(mapping.when, str) else list(mapping.when or ())
    keys = [key for condition in conditions for key in outer_keys(condition)]
    return list(dict.fromkeys([*keys, *(key for source in _sources(mapping) for key in _keys(source))]))


def uses_topic(mapping: Mapping) -> bool:
    return any(source.topic is not None for source in _sources(mapping))


def _sources(mapping: Mapping) -> list[Source]:
    """With the parts of each join."""
    sources = list(filter(None, [mapping.type, mapping.zone, *mapping.fields.values()]))
    for source in sources:
        sources += source.join or ()
    return sources


def _keys(source: Source) -> Iterator[str]:
    if source.column is not None:
        yield source.column
    if expression := source.path or source.message:
        yield from outer_keys(expression)


def _origin(source: Source, separator: str) -> Getter:
    if (keys := _plain_keys(source)) and len(keys) == 1:
        (key,) = keys
        return lambda item, _message, _levels: item.get(key) if type(item) is dict else None
    if expression := source.path or source.message:
        search = compile_expression(expression)
        if source.path:
            return lambda item, _message, _levels: search(item)
        return lambda _item, message, _levels: search(message)
    if source.topic is not None:
        index = source.topic - (source.topic > 0)
        reach = abs(source.topic)
        return lambda _item, _message, levels: levels[index] if reach <= len(levels) else None
    if source.join is not None:
        parts = [compile_source(part) for part in source.join]
        return _join(parts, separator if source.separator is None else source.separator)
    constant = source.value
    return lambda _item, _message, _levels: constant


def _join(parts: list[Getter], separator: str) -> Getter:
    def join(item: Any, message: Any, levels: list[str]) -> str | None:
        texts = []
        for part in parts:
            value = part(item, message, levels)
            if value is None or value == "":
                return None
            texts.append(value.strip(PADDING) if type(value) is str else as_text(value))
        return separator.join(texts)

    return join


def _lines(origin: Getter, getters: dict[str, Getter]) -> Getter:
    def lines(item: Any, message: Any, levels: list[str]) -> Any:
        entries = origin(item, message, levels)
        if entries is None:
            return None
        return [
            {name: value for name, get in getters.items() if (value := get(entry, message, levels)) not in (None, "")}
            for entry in (entries if type(entries) is list else [entries])
        ]

    return lines
