"""A zone's state as versioned JSON. It is users' data, because the journal behind it is deleted.

Tables with an entry for each order can be very long. They follow the rest in `more`, in parts of one line each. So no
other thread waits long for the interpreter's lock, and reading takes little more memory than the state itself.
"""

import json
from collections.abc import Iterator
from functools import cache, reduce
from io import BytesIO
from itertools import chain, islice
from operator import attrgetter
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from twin.config.zone import ZoneConfig
from twin.engine.site_edits import follow_stations
from twin.engine.state import ZoneState
from twin.engine.upgrades import UPGRADES
from twin.forecasting.distribution import Groups, IssuedForecast
from twin.mirror.journeys import Journey
from twin.mirror.records import Order
from twin.util.errors import InputError, StaleCheckpointError
from twin.util.stations import Renumbering, renumbered
from twin.zones import kinds

FORMAT = len(UPGRADES) + 1

_ENTRIES_PER_PART = 100
_TABLES: dict[str, Any] = {
    "floor.orders": Order,
    "floor.closed": Order,
    "forecaster.issued": IssuedForecast,
    "forecaster.groups": Groups,
    "flow.journeys.open": Journey,
    "flow.journeys.closed": Journey,
    "flow.forecaster.issued": IssuedForecast,
    "flow.forecaster.groups": Groups,
}
_MORE, _END = b',"more":[', b"]}"


def write(config: ZoneConfig, state: ZoneState[Any]) -> Iterator[bytes]:
    """The checkpoint in parts. Long tables are read as the parts are taken, so no event may come meanwhile."""
    long = [path for path in _TABLES if len(_table(state, path)) > _ENTRIES_PER_PART]
    head = f'{{"format":{FORMAT},"kind":"{config.kind}","state":'.encode()
    rest = state_adapter(kinds.model_type(config).memory_type).dump_json(state, exclude=_nested(long))
    return chain([head, rest, _MORE], _table_parts(state, long), [b"\n", _END])


def _table_parts(state: ZoneState[Any], paths: list[str]) -> Iterator[bytes]:
    separator = b"\n"
    for path in paths:
        entries = iter(_table(state, path).items())
        while part := dict(islice(entries, _ENTRIES_PER_PART)):
            yield b'%s["%s",%s]' % (separator, path.encode(), _part_adapter(path).dump_json(part))
            separator = b",\n"


def read(config: ZoneConfig, data: bytes) -> ZoneState[Any]:
    """The stored state in today's format, for the stations that `config` has now.

    Raises StaleCheckpointError if it is of no use, and InputError if a newer release wrote it.
    """
    try:
        lines = BytesIO(data)
        head = lines.readline()
        has_more = head.endswith(_MORE + b"\n")
        stored = json.loads(head + _END if has_more else data)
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
            while has_more and (line := lines.readline()) != _END:
                quoted, part = line.rstrip(b",\n")[1:-1].split(b",", 1)
                path = json.loads(quoted)
                _table(state, path).update(_part_adapter(path).validate_json(part))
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


@cache
def _part_adapter(path: str) -> TypeAdapter[dict[str, Any]]:
    table: Any = dict.__class_getitem__((str, _TABLES[path]))
    return TypeAdapter(table, config=ConfigDict(ser_json_inf_nan="constants", extra="forbid"))


def _table(state: ZoneState[Any], path: str) -> dict[str, Any]:
    """Empty for a flow's table in a zone that holds no flow."""
    return {} if state.flow is None and path.startswith("flow.") else attrgetter(path)(state)


def _nested(paths: list[str]) -> dict[str, Any]:
    """Pydantic's form for the fields to exclude."""
    tree: dict[str, Any] = {}
    for path in paths:
        *parents, name = path.split(".")
        reduce(lambda branch, parent: branch.setdefault(parent, {}), parents, tree)[name] = True
    return tree
