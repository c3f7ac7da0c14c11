"""Counts what was refused by its cause, so that a million like rows make one line."""

import re
from dataclasses import dataclass, field

from twin.schema.event_fields import printable

_MOST_CAUSES, _CAUSES_SHOWN = 1_000, 10
_PARTICULARS = re.compile(r"\(got .*|;.*|'[^']*'|\"[^\"]*\"|\d[\w:.,+-]*")


@dataclass(slots=True)
class _Cause:
    """The lines that were skipped for one reason."""

    first: str
    count: int = 0


@dataclass(slots=True)
class Skipped:
    """The lines that met one `fate`, by cause."""

    fate: str = "were rejected"
    count: int = 0
    _causes: dict[str, _Cause] = field(default_factory=dict)

    def add(self, place: str, line: int, reason: str) -> None:
        self.count += 1
        kind = _PARTICULARS.sub("", reason)
        if kind not in self._causes and len(self._causes) < _MOST_CAUSES:
            self._causes[kind] = _Cause(printable(f"{place}: line {line}: {reason}"))
        if kind in self._causes:
            self._causes[kind].count += 1

    def explanations(self) -> list[str]:
        """The commonest causes, each by its first case."""
        causes = sorted(self._causes.values(), key=lambda cause: -cause.count)[:_CAUSES_SHOWN]
        lines = [it.first + (f" (and {it.count - 1:,} more like it)" if it.count > 1 else "") for it in causes]
        rest = self.count - sum(cause.count for cause in causes)
        return lines + [f"{rest:,} more {self.fate} for other causes; `twin check` lists them"] * bool(rest)
