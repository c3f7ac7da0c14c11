"""Types for stored state that refers to stations by their index in the zone.

The site file may gain, lose or reorder stations between two runs. State that is declared with these types follows its
stations when it is read inside `renumbered`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import AfterValidator, BeforeValidator

NOWHERE = -1
"""The index of no station."""

Entry = TypeVar("Entry")


class Renumbering(NamedTuple):
    """A zone's stations when its state was stored, and now."""

    old: tuple[str, ...]
    new: dict[str, int]

    def new_index(self, old_index: int) -> int:
        return NOWHERE if old_index == NOWHERE else self.new.get(self.old[old_index], NOWHERE)


_RENUMBERING: ContextVar[Renumbering | None] = ContextVar("renumbering", default=None)


@contextmanager
def renumbered(stations: Renumbering | None) -> Iterator[None]:
    token = _RENUMBERING.set(stations)
    try:
        yield
    finally:
        _RENUMBERING.reset(token)


def _renumbered(index: int) -> int:
    stations = _RENUMBERING.get()
    return stations.new_index(index) if stations else index


def _rearranged(entries: list[Any]) -> list[Any]:
    """A list may lack the last station, or have one more entry after it. A new station's entry has its defaults."""
    if not (stations := _RENUMBERING.get()):
        return entries
    old, new = stations
    by_name = dict(zip(old, entries, strict=False))
    count = len(new) + min(len(entries) - len(old), 0)
    return [by_name.get(name, {}) for name in new][:count] + entries[len(old) :]


StationIndex = Annotated[int, AfterValidator(_renumbered)]
PerStation = Annotated[list[Entry], BeforeValidator(_rearranged)]
