"""A recording's messages or rows, flattened to the values that a mapping could reach."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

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
        return _step(self.name) if self.origin == "column" else self.name


Record = dict[Place, Any]


def messages_of(file: TextFile, topic: str | None) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """Each JSON object or row, with its topic's levels. What cannot be read is left for the replay to explain."""
    if (layout := detect_format(file)) is Format.TABLE:
        table = Table(file)
        yield from (([], dict(zip(table.header, row.cells, strict=True))) for row in table.rows() if not row.problem)
        return
    for message in read_messages(file, layout, topic):
        try:
            value = message.content if message.topic is None else parse_payload(message.content)
        except UnreadableError:
            continue
        levels = message.topic.split("/") if message.topic else []
        yield from ((levels, entry) for entry in (value if type(value) is list else [value]) if type(entry) is dict)


def records_of(levels: list[str], message: dict[str, Any], origin: str, each: str | None = None) -> list[Record]:
    """With `each`, one for every entry of the list under that key."""
    shared: Record = {Place("topic", str(depth)): level for depth, level in enumerate(levels, 1)}
    if each is None:
        return [flattened(message, origin) | shared]
    shared = flattened(message, "message") | shared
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
