"""A recording's messages or rows, flattened to the values that a mapping could reach."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from twin.util.errors import InputError
from twin_adapters.decoding.payloads import UnreadableError, parse_payload
from twin_adapters.files.tables import Table
from twin_adapters.files.text import TextFile
from twin_adapters.replay.formats import Format, detect_format
from twin_adapters.replay.messages import read_messages

_IDENTIFIER = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_DEEPEST = 5


class Place(NamedTuple):
    """`origin` is a key of a mapping's source: `column`, `path`, `message` or `topic`."""

    origin: str
    name: str

    def source(self) -> Any:
        if self.origin == "path" or (self.origin == "column" and _IDENTIFIER.fullmatch(self.name)):
            return self.name
        return {self.origin: int(self.name) if self.origin == "topic" else self.name}

    def expression(self) -> str:
        """As a part of a mapping's `when`."""
        if self.origin == "column":
            return _step(self.name)
        return f"({self.name})" if len(self.alternatives()) > 1 else self.name

    def alternatives(self) -> "list[Place]":
        """The places that it is made of, if it is the first of several keys that a message has."""
        return [Place("path", name) for name in self.name.split(" || ")] if self.origin == "path" else [self]

    @property
    def is_testable(self) -> bool:
        """Whether a mapping's `when` can see it."""
        return self.origin in ("column", "path")


Record = dict[Place, Any]


class Message(NamedTuple):
    """A JSON object with its topic's levels, or a row without the columns whose names are not their own."""

    path: Path
    content: dict[str, Any]
    levels: list[str]
    is_row: bool = False
    sheet: str | None = None
    twice_named: tuple[str, ...] = ()

    @property
    def feed(self) -> tuple[object, ...]:
        """What the messages or rows that one guess is made for have in common."""
        if self.is_row:
            return tuple(self.content)
        return (self.levels[0], len(self.levels)) if self.levels else (self.path,)


def messages_of(file: TextFile, topic: str | None) -> Iterator[Message]:
    """Each JSON object or row. What cannot be read is left for the replay to explain."""
    if (layout := detect_format(file)) is Format.TABLE:
        yield from _rows(file)
        return
    for message in read_messages(file, layout, topic):
        try:
            value = message.content if message.topic is None else parse_payload(message.content)
        except UnreadableError:
            continue
        levels = message.topic.split("/") if message.topic else []
        entries = value if type(value) is list else [value]
        yield from (Message(file.path, entry, levels) for entry in entries if type(entry) is dict)


def _rows(file: TextFile) -> Iterator[Message]:
    for sheet in file.sheets():
        try:
            table = Table(sheet)
        except InputError:
            if len(file.sheets()) == 1:
                raise
            continue
        twice = tuple(name for name, count in Counter(table.header).items() if name and count > 1)
        for row in table.rows():
            if not row.problem:
                content = {name: cell for name, cell in zip(table.header, row.cells, strict=True) if name not in twice}
                yield Message(file.path, content, [], True, sheet.sheet, twice)


def records_of(message: Message, each: str | None = None) -> list[Record]:
    """With `each`, one for every entry of the list under that key."""
    shared: Record = {Place("topic", str(depth)): level for depth, level in enumerate(message.levels, 1)}
    if each is None:
        return [flattened(message.content, "column" if message.is_row else "path") | shared]
    shared = flattened(message.content, "message") | shared
    entries = shared.pop(Place("message", each), [])
    return [flattened(entry, "path") | shared for entry in entries] if is_list_of_objects(entries) else []


def is_list_of_objects(value: object) -> bool:
    return type(value) is list and bool(value) and all(type(entry) is dict for entry in value)


def flattened(value: dict[str, Any], origin: str, path: tuple[str, ...] = ()) -> Record:
    record: Record = {}
    for key, inner in value.items():
        if type(inner) is dict and len(path) < _DEEPEST:
            record |= flattened(inner, origin, (*path, key))
        elif key and inner not in (None, ""):
            record[Place(origin, key if origin == "column" else ".".join(map(_step, (*path, key))))] = inner
    return record


def _step(key: str) -> str:
    return key if _IDENTIFIER.fullmatch(key) else json.dumps(key, ensure_ascii=False)
