"""Tells the kinds of recorded file apart by their content, since people name them anything."""

import json
import re
from enum import Enum
from itertools import islice

from twin_adapters.files.text import PADDING, TextFile

_LINES_LOOKED_AT = 20
_CHARACTERS_LOOKED_AT = 100_000
_JSON_START = re.compile(r'\{\s*("|}|$)|\[\s*([{\[\]]|$)')
_TOPIC_AND_JSON = re.compile(r'[^\s,;"{}]+/[^,;"{}]* [{\[]|[^\s,;"{}\[\]][^,;"{}]* (\{\s*("|}|$)|\[\s*(\{|$))')
_INSIDE_JSON = re.compile(r'\s*(["{}\[\],]|(-?[\d.eE+-]+|true|false|null)\s*([,\]}]|$))')


class Format(Enum):
    """A kind of recorded file."""

    JSON_LINES = "JSON, a message a line"
    JSON = "JSON"
    TOPIC_LINES = "a capture by mosquitto_sub -v"
    TABLE = "CSV"


def detect_format(file: TextFile) -> Format:
    """The kind of file that its first lines show."""
    if file.is_workbook:
        return Format.TABLE
    with file.open() as text:
        lines = (line.rstrip(PADDING).lstrip("\ufeff") for line in text.read(_CHARACTERS_LOOKED_AT).split("\n"))
    head = list(islice(filter(None, lines), _LINES_LOOKED_AT))
    if not head:
        return Format.JSON_LINES
    first = head[0].lstrip()
    if _JSON_START.match(first):
        # A log's first line may be broken, or be an array. The lines after it then show that it is a log.
        more_lines = len(head) > 1 and first != "[" and any(map(_is_whole, head[1:3]))
        return Format.JSON_LINES if more_lines or (first[0] == "{" and _is_whole(first)) else Format.JSON
    # The lines of an indented payload belong to the line before them.
    starts = [line for line in head if not continues_json(line)] if _TOPIC_AND_JSON.match(first) else head
    if sum(bool(_TOPIC_AND_JSON.match(line)) for line in starts) * 3 >= len(starts):
        return Format.TOPIC_LINES
    if sum(bool(_JSON_START.match(line.lstrip())) for line in head) * 3 >= len(head):
        return Format.JSON_LINES
    return Format.JSON_LINES if {".jsonl", ".ndjson", ".json"} & set(file.path.suffixes) else Format.TABLE


def continues_json(line: str) -> bool:
    """Whether a line of a capture looks like the inside of a payload, and not like a topic."""
    return bool(_INSIDE_JSON.match(line))


def _is_whole(line: str) -> bool:
    try:
        return line[0] in "{[" and json.loads(line, strict=False) is not None
    except (ValueError, RecursionError):
        return False
