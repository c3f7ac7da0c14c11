"""A zone's state as versioned JSON. It is users' data, because the journal behind it is deleted."""

import json
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from twin.config.zone import ZoneConfig
from twin.engine.site_edits import follow_stations
from twin.engine.state import ZoneState
from twin.engine.upgrades import UPGRADES
from twin.util.errors import InputError, StaleCheckpointError
from twin.util.stations import Renumbering, renumbered
from twin.zones import kinds

FORMAT = len(UPGRADES) + 1


def write(config: ZoneConfig, state: ZoneState[Any]) -> bytes:
    head = f'{{"format":{FORMAT},"kind":"{config.kind}","state":'
    return head.encode() + state_adapter(kinds.model_type(config).memory_type).dump_json(state) + b"}"


def read(config: ZoneConfig, data: bytes) -> ZoneState[Any]:
    """The stored state in today's format, for the stations that `config` has now.

    Raises StaleCheckpointError if it is of no use, and InputError if a newer release wrote it.
    """
    try:
        stored = json.loads(data)
        if stored["format"] > FORMAT:
            raise InputError(f"its checkpoint has format {stored['format']}, which needs a newer version of twin")
        for upgrade in UPGRADES[stored["format"] - 1 :]:
            stored = upgrade(stored, config.kind)
        if stored["kind"] != config.kind:
            raise StaleCheckpointError(f"it was a {stored['kind']}, and is now a {config.kind}")
        stations = Renumbering(tuple(stored["state"]["estimates"]["stations"]), config.station_index)
        moved = stations if stations.old != config.all_stations else None
        with renumbered(moved):
            state = state_adapter(kinds.model_type(config).memory_type).validate_python(stored["state"])
        if moved:
            follow_stations(state, moved)
        state.floor.queues.relink(state.floor.orders.values())
    except InputError:
        raise
    except (ValueError, TypeError, LookupError) as error:
        raise StaleCheckpointError("it cannot be read") from error
    return state


@cache
def state_adapter(memory_type: Any) -> TypeAdapter[ZoneState[Any]]:
    return TypeAdapter(ZoneState[memory_type])
