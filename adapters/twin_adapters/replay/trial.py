"""What each message or row of a sample would become."""

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from twin.config.site import Site
from twin.schema.event_fields import printable
from twin.schema.events import event_json
from twin_adapters.decoding.horizon import Horizon
from twin_adapters.decoding.identity import SeenEvents
from twin_adapters.decoding.outcomes import Accepted, excerpt
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import Entry, ReadOptions
from twin_adapters.replay.recording import Recording


@dataclass(slots=True)
class Verdict:
    """`duplicates` are events that came before. `ignored` says why there is nothing else, if there is not."""

    line: int
    topic: str | None
    content: str
    events: list[dict[str, Any]] = field(default_factory=list)
    duplicates: list[dict[str, Any]] = field(default_factory=list)
    rejected: list[str] = field(default_factory=list)
    ignored: str | None = None


class Trial:
    """Reads a sample in its own order, as a daemon would if it were published now."""

    def __init__(self, site: Site, sample: Path, options: ReadOptions) -> None:
        self.counts = dict.fromkeys(("events", "duplicate", "rejected", "ignored"), 0)
        self._recording = Recording(site, [TextFile(sample, options.encoding)], options)
        self._horizon, self._now = Horizon(), time.time()
        self._seen = SeenEvents()

    @property
    def notes(self) -> list[str]:
        return self._recording.notes

    def verdicts(self) -> Iterator[Verdict]:
        for entry in self._recording.entries(self._recording.files[0], self._now):
            verdict = self._judge(entry)
            self.counts["events"] += len(verdict.events)
            self.counts["duplicate"] += len(verdict.duplicates)
            self.counts["rejected"] += len(verdict.rejected)
            self.counts["ignored"] += verdict.ignored is not None
            yield verdict

    def _judge(self, entry: Entry) -> Verdict:
        verdict = Verdict(entry.line, entry.topic and printable(entry.topic), excerpt(entry.content))
        if not entry.outcomes:
            verdict.ignored = self._recording.why_silent(entry)
        for outcome in entry.outcomes:
            admitted = self._horizon.admit(outcome, self._now) if isinstance(outcome, Accepted) else outcome
            if isinstance(admitted, Accepted):
                events = verdict.events if self._seen.is_new(admitted) else verdict.duplicates
                events.append(json.loads(event_json(admitted.event)))
            else:
                verdict.rejected.append(admitted.reason)
        return verdict
