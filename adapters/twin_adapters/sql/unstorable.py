"""Finds what a database refuses in a batch, by bisection, so that the rest can be stored."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DataError

from twin_adapters.read_model import Reject
from twin_adapters.sql.database import cause_of
from twin_adapters.sql.encoding import REMEDY, narrow_encoding
from twin_adapters.sql.writer import Writer

Item = TypeVar("Item")

_UNTRANSLATABLE_CHARACTER = "22P05"
_NOT_PLAIN_ASCII = re.compile(r"[^\x01-\x7f]+")


def refused_items(
    writer: Writer, items: Sequence[Item], store: Callable[[Connection, Sequence[Item]], object]
) -> Iterator[tuple[Item, str]]:
    """Each item that `store` fails on, with the cause. Every trial is rolled back."""

    def trial(connection: Connection) -> str | None:
        savepoint = connection.begin_nested()
        try:
            store(connection, items)
        except DataError as error:
            savepoint.rollback()
            return _explain(error, narrow_encoding(connection))
        savepoint.rollback()
        return None

    if not items or (cause := writer.write(trial)) is None:
        return
    if len(items) == 1:
        yield items[0], cause
        return
    half = len(items) // 2
    yield from refused_items(writer, items[:half], store)
    yield from refused_items(writer, items[half:], store)


def in_ascii(reject: Reject) -> Reject:
    """With escapes for all that some database could refuse."""
    return replace(
        reject, topic=_escaped(reject.topic), reason=_escaped(reject.reason), payload=_escaped(reject.payload)
    )


def _escaped(text: str) -> str:
    """As JSON writes them, so that a payload which was JSON can be sent again."""
    return _NOT_PLAIN_ASCII.sub(lambda match: json.dumps(match[0])[1:-1], text)


def _explain(error: DataError, encoding: str | None) -> str:
    if encoding and getattr(error.orig, "sqlstate", None) == _UNTRANSLATABLE_CHARACTER:
        return f"the database's encoding, {encoding}, cannot hold a character of this event; {REMEDY}"
    return f"the database cannot store this event: {cause_of(error)}"
