"""One foreign feed of a recording, from its sample to its mappings."""

import glob
import re
from collections.abc import Sequence
from dataclasses import replace
from os.path import commonprefix
from typing import Any

from twin.config.feeds import Mapping
from twin.util.wording import listed, shown
from twin_adapters.decoding.sources import columns_of
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.mapping_guess import MappingGuess, NoGuessError, Setting
from twin_adapters.drafting.records import Message, is_list_of_objects, records_of
from twin_adapters.drafting.vocabulary import SURE, step_of
from twin_adapters.files.tables import column_key

_SAMPLE_MESSAGES = 20_000
_SAMPLE_VALUES = 400_000


class ForeignFeed:
    """Tables with the same columns, or messages whose topics have one first level and one depth."""

    def __init__(self, first: Message) -> None:
        self.guess: MappingGuess | None = None
        self.refusal: str | None = None
        self.unclaimed = 0
        """How many of its messages no mapping is for."""
        self._first = first
        self._sample: list[Message] = []
        self._values = 0
        self._files: dict[str, None] = {}
        self._topics = first.levels
        self._filter: list[str] | None = None
        self._each: str | None = None

    def add(self, message: Message) -> None:
        """Take a message of the first pass, whose early ones are the sample."""
        self.unclaimed += 1
        self._files[message.path.name] = None
        self._topics = _widened(self._topics, message.levels)
        if len(self._sample) < _SAMPLE_MESSAGES and self._values < _SAMPLE_VALUES:
            self._sample.append(message)
            self._values += len(records_of(message)[0])

    def make_guess(self, setting: Setting) -> None:
        """Set `guess`, or else `refusal`. A list within a message is tried where the message names no order."""
        first = self._first
        title = " ".join(self._topics) or first.sheet or first.path.name.partition(".")[0]
        setting = replace(setting, hint=step_of(title))
        lists = (
            it.name
            for early in self._sample[:100]
            for it, value in records_of(early)[0].items()
            if is_list_of_objects(value)
        )
        self.guess = None
        cause = ""
        for each in (None, *list(dict.fromkeys(lists))[:3]):
            records = [record for message in self._sample for record in records_of(message, each)]
            try:
                guess = MappingGuess(records[: 2 * _SAMPLE_MESSAGES], setting)
            except NoGuessError as error:
                cause = cause or str(error)
                continue
            if self.guess is None or guess.layout.key[0].score > self.guess.layout.key[0].score:
                self.guess = guess
                self._each = each
            if guess.layout.key[0].score >= SURE:
                break
        if self.guess is None:
            names = listed(map(shown, first.content), 12)
            self.refusal = f"{self._name(self._topics)}: {cause}; it has {names}"

    def see(self, message: Message) -> None:
        """Take a message of the second pass."""
        if self.guess and sum(map(self.guess.see, records_of(message, self._each))):
            self.unclaimed -= 1
            self._filter = _widened(self._filter or message.levels, message.levels)

    def mappings(self, with_stations: bool, feeds: Sequence["ForeignFeed"]) -> list[dict[str, Any]]:
        """They name their file and sheet only where they would otherwise also be tried on another of `feeds`."""
        mappings = self.guess.mappings(with_stations) if self.guess else []
        head = {"topic": "/".join(self._subscription()), "each": self._each}
        others = [it._first for it in feeds if it is not self and not it._first.levels]
        for mapping in mappings if not self._first.levels else ():
            needs = set(map(column_key, columns_of(Mapping.model_validate(mapping))))
            if any(not it.is_row or needs <= set(map(column_key, it.content)) for it in others):
                start = commonprefix(list(self._files))  # noqa: RUF071
                head["file"] = glob.escape(start) + "*" * (len(self._files) > 1)
                head["sheet"] = self._first.sheet
        return [{key: value for key, value in head.items() if value} | mapping for mapping in mappings]

    def findings(self, with_stations: bool) -> Findings:
        """What was guessed of it."""
        first = self._first
        unit = "a row" if first.is_row else f"an entry of {shown(self._each)}" if self._each else "a message"
        subject = f"{self._name(self._subscription())} has {unit}"
        findings = self.guess.findings(subject, with_stations) if self.guess else Findings()
        if first.twice_named:
            findings.doubts.append(
                f"Several columns are named {listed(map(shown, first.twice_named))}, and none of them could be used. "
                "Give each a name of its own, and draft again."
            )
        if first.is_row and any(re.search(r"\d[-/.]\d\d?[-/.]\d|\d:\d\d", name) for name in first.content):
            findings.doubts.append("The first row looks like data. Add a row of column names, and draft again.")
        return findings

    def _subscription(self) -> list[str]:
        """A level that names a status or a station stays open, for values that the recording lacks."""
        columns = [self.guess.station, *self.guess.layout.used] if self.guess else []
        open_levels = {int(it.place.name) for it in columns if it and it.place.origin == "topic"}
        return ["+" if depth in open_levels else it for depth, it in enumerate(self._filter or self._topics, 1)]

    def _name(self, levels: list[str]) -> str:
        sheet = f", sheet {self._first.sheet!r}" if self._first.sheet else ""
        return f"The topic {'/'.join(levels)}" if levels else listed(self._files) + sheet


def _widened(levels: list[str], other: list[str]) -> list[str]:
    return [ours if ours == theirs else "+" for ours, theirs in zip(levels, other, strict=True)]
