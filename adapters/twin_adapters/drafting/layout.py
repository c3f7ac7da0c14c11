"""How one feed's rows or messages are laid out, and the mappings that read them."""

from dataclasses import dataclass, field
from typing import Any

from twin.config.feeds import MAPPED_FIELDS
from twin_adapters.drafting.columns import Column
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.times import TimeColumn


@dataclass(eq=False)
class Rule:
    """One mapping to be. Its events are `types`, or else those that `table` has for each value of `status`."""

    time: TimeColumn | None
    types: list[str] = field(default_factory=list)
    when: list[str] = field(default_factory=list)
    time_shift: Any = None
    status: Column | None = None
    table: dict[str, list[str]] = field(default_factory=dict)

    @property
    def all_types(self) -> set[str]:
        """Every type of event that it can give."""
        return {*self.types, *(name for names in self.table.values() for name in names)}

    def mapping(self, fields: dict[str, Any]) -> dict[str, Any]:
        """With those of `fields` that its events have."""
        timing = {"time": self.time and self.time.source, "time_shift": self.time_shift}
        usable = {name for it in self.all_types for name in MAPPED_FIELDS[it]}
        table = {word: _one_or_all(types) for word, types in self.table.items()}
        return ({"when": " && ".join(dict.fromkeys(self.when))} if self.when else {}) | {
            "type": self.status.source(table=table) if self.status else _one_or_all(self.types),
            "fields": {name: it for name, it in (timing | fields).items() if it is not None and name in usable},
        }


@dataclass
class Work:
    """The records that show where and by whom work was done. `spans` are a start's record, its time, and the end."""

    creations: list[int] = field(default_factory=list)
    """Only where a creation has a record of its own."""
    picks: list[int] = field(default_factory=list)
    spans: list[tuple[int, float, float]] = field(default_factory=list)


@dataclass
class Layout:
    """What was made of a sample. `key` holds the columns that together name an order."""

    shape: str
    key: list[Column]
    rules: list[Rule]
    work: Work
    findings: Findings
    used: set[Column] = field(default_factory=set)
    has_lines: bool = False
    """Whether each line of an order has rows of its own, with their own times."""
    repeats: bool = False
    """Whether several rows tell of one step of an order, which must count once."""
    creates: bool = True
    """Whether it tells when orders came in."""


def _one_or_all(types: list[str]) -> str | list[str]:
    return types[0] if len(types) == 1 else types
