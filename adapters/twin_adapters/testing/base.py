"""What a scenario is, wherever its twin runs."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from paho.mqtt.client import topic_matches_sub
from pydantic import Field, TypeAdapter

from twin.config.site import Site
from twin.schema.decisions import Action, Decision
from twin.schema.event_models import model_of
from twin.schema.events import Event
from twin.schema.reports import EventCounts, OrderReport, ZoneReport
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.emulator.messages import Encode, native_messages
from twin_adapters.emulator.truth import Truth
from twin_adapters.files.site_file import load_site

AnySite = Site | Mapping[str, Any] | str | os.PathLike[str]

_ACTION: TypeAdapter[Action] = TypeAdapter(Annotated[Action, Field(discriminator="kind")])


def as_site(site: AnySite) -> Site:
    return load_site(Path(site)) if isinstance(site, str | os.PathLike) else Site.model_validate(site)


class BaseScenario(ABC):
    """An emulated floor, with a twin that watches it."""

    def __init__(self, emulation: Emulation, twin_site: Site, encode: Encode | None) -> None:
        self.site = emulation.site
        self.followed: list[Decision] = []
        """The decisions that changed the floor, oldest first, as they were when it obeyed them."""
        self._emulation = emulation
        self._encode = encode
        self._decoder = Decoder(twin_site)
        self._topics: set[str] = set()

    @property
    def now(self) -> float:
        """The emulated time, in epoch seconds."""
        return self._emulation.now

    def run(self, seconds: float = math.inf) -> Self:
        """Play the next so many emulated seconds, or the rest of a history.

        When it returns, the twin has applied every message so far that was not lost.
        """
        if not seconds >= 0 or (seconds == math.inf and not self._emulation.plays_history):
            raise ValueError("seconds: give a finite time of 0 or more; only an order history ends by itself")
        self._run(seconds)
        return self

    def change(self, *changes: Mapping[str, Any]) -> Self:
        """Have the floor play on with the changes of a what-if. The twin learns of them from events alone."""
        self._emulation.change(*changes)
        return self

    def act(self, zone: str, action: Action | Mapping[str, Any]) -> bool:
        """Have the floor carry out an action of your own, as it would a decision's. Says whether anything changed."""
        return self._emulation.act(zone, _ACTION.validate_python(action))

    def truth(self, zone: str) -> Truth:
        """What really happened in a zone since the start, or since `reset_truth`, with its flow's journeys."""
        return self._emulation.truth(zone)

    def reset_truth(self) -> None:
        """Measure afresh from now, to leave a warm-up out. The twin forgets nothing."""
        self._emulation.reset_truth()

    @abstractmethod
    def report(self, zone: str) -> ZoneReport:
        """What the twin says of a zone: the same as `/api/v1/zones/{zone}`."""

    @abstractmethod
    def order(self, zone: str, order: str) -> OrderReport | None:
        """An order's state and forecast, or None if the twin does not know it."""

    @property
    @abstractmethod
    def counts(self) -> EventCounts:
        """What became of this scenario's events."""

    @property
    @abstractmethod
    def decisions(self) -> list[Decision]:
        """Those made during this scenario, oldest first, each with its latest status."""

    @abstractmethod
    def _run(self, seconds: float) -> None: ...

    def _heard(self, topic: str) -> str:
        """A broker would drop such a message without a word, which leaves nothing to debug."""
        if topic not in self._topics:
            filters = self._decoder.topic_filters()
            if not any(topic_matches_sub(each, topic) for each in filters):
                raise ValueError(f"the twin does not subscribe to {topic!r}, only to {', '.join(filters)}")
            self._topics.add(topic)
        return topic

    def _messages(self, event: Event) -> list[tuple[str, bytes]]:
        messages = self._encode(model_of(event)) if self._encode else native_messages(self.site.name, event)
        return [
            (self._heard(topic), payload.encode() if isinstance(payload, str) else payload)
            for topic, payload in messages
        ]
