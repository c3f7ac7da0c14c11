"""What the decoder must still know after a restart."""

from typing import NamedTuple


class MemoryEntry(NamedTuple):
    """One thing that is known of a zone's feed. `value` is JSON, or None for what is forgotten."""

    zone: str
    kind: str
    name: str
    value: str | None


class FeedMemory:
    """Gathers changed entries, so that they can be committed with the events of the same messages."""

    def __init__(self) -> None:
        self.is_stored = False
        """Only a daemon stores entries, so nothing else need work them out."""
        self._changes: dict[tuple[str, str, str], str | None] = {}

    def keep(self, zone: str, kind: str, name: str, value: str | None) -> None:
        if self.is_stored:
            self._changes[zone, kind, name] = value

    def take_changes(self) -> list[MemoryEntry]:
        changes = [MemoryEntry(*key, value) for key, value in self._changes.items()]
        self._changes.clear()
        return changes
