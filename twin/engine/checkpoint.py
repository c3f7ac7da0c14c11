"""A zone's state as versioned JSON."""

import hashlib
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic

from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.mirror.reorder import Reorder
from twin.mirror.sequences import Sequences
from twin.util.errors import StaleCheckpointError
from twin.zones.live import Knowledge, Memory

FORMAT = 1
"""Raise it when a stored field changes its meaning or its type. A new field with a default needs no new format."""

_EMULATOR_KEYS = {"trouble", "due_seconds"}


@dataclass(slots=True)
class Stream:
    """Where a zone stands in its stream of events."""

    reorder: Reorder
    sequences: Sequences
    applied: int = 0
    late: int = 0
    next_sweep: float = 0.0


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(slots=True)
class Checkpoint(Generic[Memory]):
    format: int
    fingerprint: str
    stream: Stream
    knowledge: Knowledge[Memory]


def fingerprint(config: ZoneConfig) -> str:
    """Of the keys that the site file sets and the twin uses, so that a new key with a default changes nothing."""
    text = config.model_dump_json(exclude=_EMULATOR_KEYS, exclude_defaults=True)
    return hashlib.sha256(f"{config.kind} {text}".encode()).hexdigest()


def write(memory_type: Any, config: ZoneConfig, stream: Stream, knowledge: Knowledge[Any]) -> bytes:
    checkpoint = Checkpoint(FORMAT, fingerprint(config), stream, knowledge)
    return _adapter(memory_type).dump_json(checkpoint)


def read(memory_type: Any, config: ZoneConfig, settings: Settings, data: bytes) -> tuple[Stream, Knowledge[Any]]:
    try:
        checkpoint = _adapter(memory_type).validate_json(data)
    except (ValidationError, TypeError) as error:
        raise StaleCheckpointError("it cannot be read") from error
    if checkpoint.format != FORMAT:
        raise StaleCheckpointError(f"it has format {checkpoint.format}, and this release reads format {FORMAT}")
    if checkpoint.fingerprint != fingerprint(config):
        raise StaleCheckpointError("the zone's section of the site file has changed")
    floor = checkpoint.knowledge.floor
    try:
        floor.queues.relink(floor.orders.values())
    except IndexError as error:
        raise StaleCheckpointError("it names a station that it lacks") from error
    checkpoint.stream.reorder.window = settings.reorder_seconds
    return checkpoint.stream, checkpoint.knowledge


@cache
def _adapter(memory_type: Any) -> TypeAdapter[Checkpoint[Any]]:
    return TypeAdapter(Checkpoint[memory_type])
