"""Writes JSON with msgspec."""

from typing import Any

from msgspec import json


def _plain(number: Any) -> Any:
    """A numpy scalar as Python's own, since msgspec takes no subclass of float."""
    return number.item()


encode_json = json.Encoder(enc_hook=_plain).encode
"""Compact UTF-8. NaN and infinity become null."""
