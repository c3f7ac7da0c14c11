"""Streams JSON that is laid out over many lines: one array, or one value after another."""

import json
import re
from collections.abc import Iterator
from typing import Any

from twin.util import limits
from twin.util.errors import InputError
from twin_adapters.files.text import TextFile

_CHUNK = 1 << 16
_BETWEEN_ENTRIES = re.compile(r"[\s,\[\]\ufeff\x00\x1a]*")
_DECODER = json.JSONDecoder(strict=False)


def json_values(file: TextFile) -> Iterator[tuple[int, Any]]:
    """Each value with the number of its first line. Arrays at the top are opened, and give their entries."""
    buffer = ""
    start = blank = 0
    line = 1
    with file.open() as text:
        while True:
            gap = _BETWEEN_ENTRIES.match(buffer, start)
            begin = gap.end() if gap else start
            blank += begin - start
            if blank > limits.LINE_CHARACTERS:
                raise InputError(
                    f"{file.path}: line {line}: a gap exceeds the limit of {limits.LINE_CHARACTERS:,} characters"
                )
            line += buffer.count("\n", start, begin)
            start = begin
            try:
                value, end = _DECODER.raw_decode(buffer, start)
            except json.JSONDecodeError as error:
                rest = buffer[start:]
                if len(rest) <= limits.MESSAGE_BYTES and (more := text.read(max(_CHUNK, len(rest)))):
                    buffer = rest + more
                    start = 0
                    continue
                if not rest:
                    return
                if len(rest) > limits.MESSAGE_BYTES and (error.pos > len(buffer) - 9 or "Unterminated" in error.msg):
                    problem = f"the entry is longer than the limit of {limits.MESSAGE_BYTES:,} bytes"
                else:
                    line += buffer.count("\n", start, error.pos)
                    problem = f"not valid JSON: {error.msg.removesuffix(' at').lower()}"
                raise InputError(f"{file.path}: line {line}: {problem}") from None
            except (RecursionError, ValueError):
                raise InputError(f"{file.path}: line {line}: is nested too deeply, or holds a huge number") from None
            yield line, value
            line += buffer.count("\n", start, end)
            start = end
            blank = 0
