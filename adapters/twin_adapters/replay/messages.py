"""The messages of a log or a capture, as they were saved."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from msgspec import Struct

from twin.util import limits
from twin.util.instants import parse_instant
from twin_adapters.decoding.outcomes import Accepted
from twin_adapters.decoding.payloads import UnreadableError, parse_payload
from twin_adapters.files.json_values import json_values
from twin_adapters.files.text import PADDING, TextFile
from twin_adapters.replay.formats import Format, continues_json

# A capture escapes its payloads, so its lines are longer than its messages.
_LONGEST_LINE = 2 * limits.MESSAGE_BYTES
_STRAY_Z = re.compile(r"Z(?=[+-]\d{4}$)")
_TOPIC_THEN_PAYLOAD = re.compile(r"([^{\[]+?|\S+) ([{\[].*|\S*)", re.DOTALL)


class SavedMessage(Struct):
    """A message in a file. `content` is the payload's bytes given a `topic` or a `problem`, else its JSON value."""

    line: int
    content: Any
    topic: str | None = None
    received: float | None = None
    problem: str | None = None
    event: Accepted | None = None
    """What its line has been found to hold, without being parsed to a value."""


def read_messages(
    file: TextFile,
    layout: Format,
    topic: str | None = None,
    read_line: Callable[[bytes], Accepted | None] | None = None,
) -> Iterator[SavedMessage]:
    """`read_line` is tried first on each line."""
    if layout is Format.JSON:
        for line, value in json_values(file):
            yield unwrap(line, value, topic)
        return
    lines = _lines(file)
    for line, text in _with_payloads_joined(lines) if layout is Format.TOPIC_LINES else lines:
        payload = text.encode(errors="surrogatepass")
        if read_line and (event := read_line(payload)):
            yield SavedMessage(line, payload, None, None, None, event)
            continue
        if layout is Format.TOPIC_LINES and (parts := _TOPIC_THEN_PAYLOAD.fullmatch(text)):
            yield SavedMessage(line, b"" if parts[2] == "(null)" else parts[2].encode(errors="surrogatepass"), parts[1])
            continue
        try:
            yield unwrap(line, parse_payload(payload.removesuffix(b",")), topic)
        except UnreadableError as error:
            yield SavedMessage(line, payload, problem=str(error))


def _lines(file: TextFile) -> Iterator[tuple[int, str]]:
    """Those that are not blank. Of a long line, only enough is kept to reject it, and an endless one ends the file."""
    with file.open() as text:
        number = 0
        while line := text.readline(_LONGEST_LINE):
            number += 1
            rest = line
            length = len(line)
            while len(rest) == _LONGEST_LINE and not rest.endswith("\n"):
                rest = text.readline(_LONGEST_LINE)
                length += len(rest.removesuffix("\n"))
                if length > limits.LINE_CHARACTERS:
                    raise file.line_too_long(number, limits.LINE_CHARACTERS)
            if line := line.strip(PADDING):
                yield number, line


def _with_payloads_joined(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """`mosquitto_sub -v` spreads an indented payload over lines. This makes one text of each message."""
    first = size = 0
    parts: list[str] = []
    is_open = False
    for number, line in lines:
        if is_open and continues_json(line):
            size += len(line)
            # Enough is kept of a long message for it to be rejected as such.
            if size - len(line) <= _LONGEST_LINE:
                parts.append(line)
            continue
        if parts:
            yield first, "\n".join(parts)
        first = number
        parts = [line]
        size = len(line)
        is_open = line.count("{") + line.count("[") > line.count("}") + line.count("]")
    if parts:
        yield first, "\n".join(parts)


def unwrap(line: int, value: Any, topic: str | None) -> SavedMessage:
    """`mosquitto_sub -F %j` gives a payload as text, and `%J` as JSON."""
    if type(value) is dict and "payload" in value and type(value.get("topic")) is str:
        payload = value["payload"]
        text = "" if payload is None else payload if type(payload) is str else json.dumps(payload)
        return SavedMessage(line, text.encode(errors="surrogatepass"), value["topic"], _received(value.get("tst")))
    return SavedMessage(line, value) if topic is None else SavedMessage(line, json.dumps(value).encode(), topic)


def _received(stamp: object) -> float | None:
    try:
        # Some versions of Mosquitto write local time, then a Z, then the true offset.
        return parse_instant(_STRAY_Z.sub("", stamp) if isinstance(stamp, str) else stamp)
    except ValueError:
        return None
