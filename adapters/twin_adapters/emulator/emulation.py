"""A whole site, emulated."""

import math
import secrets
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Decision
from twin.schema.events import Event
from twin_adapters.emulator.floor import Floor
from twin_adapters.emulator.orders import PastOrder
from twin_adapters.emulator.stage import Stage
from twin_adapters.emulator.truth import Truth

DEFAULT_START = datetime(2026, 1, 5, 6, tzinfo=UTC).timestamp()


class Emulation:
    """The same site, seed and start always give the same events.

    `start` is an epoch time. A `history`, sorted by time, replaces every zone's planned demand and sets the start.
    `run_id` goes into the ids of events and orders, so that several runs can feed one twin.
    """

    def __init__(
        self,
        site: Site,
        seed: int = 0,
        start: float = DEFAULT_START,
        *,
        history: Sequence[PastOrder] | None = None,
        run_id: str = "",
    ) -> None:
        self.site = site
        self.plays_history = history is not None
        self.start = history[0].time if history else start
        self._stage = Stage(seed, self.start, site.timezone or UTC, run_id and f"{run_id}-", history)
        self._floors = {name: _floor_type(config)(name, config, self._stage) for name, config in site.zones.items()}

    @property
    def now(self) -> float:
        """The emulated epoch time."""
        return self.start + self._stage.env.now

    @property
    def finished(self) -> bool:
        """Whether the last order of a history has left. Planned demand never finishes."""
        return self.plays_history and self.idle_seconds == math.inf

    @property
    def idle_seconds(self) -> float:
        """For how long from now no zone will have an open order."""
        if any(floor.orders for floor in self._floors.values()):
            return 0.0
        return max(0.0, min(floor.next_order_at for floor in self._floors.values()) - self._stage.env.now)

    def run(self, seconds: float = math.inf) -> Iterator[Event]:
        """The events of the next so many seconds, or to the end of a history, as a subscriber would get them.

        The clock moves as they are taken. A later call carries on where this one was left.
        """
        env, outbox = self._stage.env, self._stage.outbox
        alarm = env.timeout(seconds) if seconds < math.inf else None
        while True:
            while outbox:
                yield outbox.popleft()
            if (self.plays_history and self.finished) or (alarm is not None and alarm.processed):
                return
            if alarm is None and env.peek() == math.inf:
                return
            env.step()

    def flush(self) -> Iterator[Event]:
        """The delayed messages that are still on their way, for the end of a run."""
        for floor in self._floors.values():
            floor.messages.deliver_delayed()
        while self._stage.outbox:
            yield self._stage.outbox.popleft()

    def follow(self, decision: Decision) -> bool:
        """Obey a decision, but for the parts that events have overtaken. Says whether anything changed."""
        floor = self._floors.get(decision.zone)
        if floor is None or decision.status != "open" or decision.expires < self.now:
            return False
        return floor.follow(decision.action)

    def truth(self, zone: str) -> Truth:
        """What really happened in a zone, whatever became of its messages. Later running updates the same object."""
        return self._floors[zone].truth()

    def reset_truth(self) -> None:
        """Measure afresh from now, to leave a warm-up out."""
        for floor in self._floors.values():
            floor.reset_truth()


def fresh_run_id() -> str:
    return "".join(secrets.choice("bcdfghjkmnpqrstvwxz") for _ in range(6))


def _floor_type(config: ZoneConfig) -> type[Floor[Any]]:
    floor: type[Floor[Any]] = import_module(f"twin_adapters.emulator.zones.{config.kind.replace('-', '_')}").FLOOR
    return floor
