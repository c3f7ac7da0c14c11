"""From a message's bytes to JSON values."""

import json
import re
from itertools import accumulate
from typing import Any

from pydantic_core import from_json

from twin.util import limits

_PADDING = "\ufeff\x00 \t\r\n"
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[\]{}])', re.DOTALL)
_DEPTH_STEP = {"[": 1, "{": 1, "]": -1, "}": -1, None: 0}


class UnreadableError(ValueError):
    """The message as a whole cannot be used."""


class OverLimitError(UnreadableError):
    """The message is larger or deeper than the twin takes."""


def parse_payload(payload: bytes) -> Any:
    """The JSON value of a payload. One that is empty reads as an empty array, since neither holds an event."""
    if len(payload) > limits.MESSAGE_BYTES:
        raise _too_large(payload)
    try:
        value = from_json(payload)
    except ValueError:
        value = _parse_leniently(payload)
    if type(value) is list and len(value) > limits.EVENTS_PER_MESSAGE:
        raise OverLimitError(f"the array has {len(value):,} entries; the limit is {limits.EVENTS_PER_MESSAGE:,}")
    return value


def payload_text(payload: bytes) -> str:
    if len(payload) > limits.MESSAGE_BYTES:
        raise _too_large(payload)
    return _as_text(payload).strip(_PADDING)


def _too_large(payload: bytes) -> UnreadableError:
    return OverLimitError(f"the message has {len(payload):,} bytes; the limit is {limits.MESSAGE_BYTES:,}")


def _parse_leniently(payload: bytes) -> Any:
    """Let bad bytes, raw control characters and huge numbers through, so that they spoil only their own event."""
    if payload.startswith(b"\x1f\x8b"):
        raise UnreadableError("not JSON: the message is gzip data")
    text = payload_text(payload)
    if not text:
        return []
    if _too_deep(text):
        raise OverLimitError(f"the JSON is nested more than {limits.NESTING_DEPTH} deep")
    try:
        return json.loads(text, strict=False, parse_int=lambda digits: (int if len(digits) < 400 else float)(digits))
    except json.JSONDecodeError as error:
        raise UnreadableError(f"not JSON: {error.msg.removesuffix(' at').lower()} at character {error.pos}") from None


def _as_text(payload: bytes) -> str:
    encoding = json.detect_encoding(payload)
    if encoding.startswith("utf-8"):
        return payload.decode(errors="surrogateescape")
    try:
        return (payload + b"\0" * (len(payload) % 2)).decode(encoding)
    except UnicodeDecodeError:
        return payload.decode(errors="surrogateescape")


def _too_deep(text: str) -> bool:
    if text.count("[") + text.count("{") <= limits.NESTING_DEPTH:
        return False
    depths = accumulate(_DEPTH_STEP[match[1]] for match in _STRING_OR_BRACKET.finditer(text))
    return any(depth > limits.NESTING_DEPTH for depth in depths)
