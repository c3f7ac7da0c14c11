"""A whole site, emulated."""

import math
import secrets
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Decision, Expedite, ExtendShift, MoveServers, MoveStaff
from twin.schema.events import Event
from twin_adapters.emulator.context import RunContext
from twin_adapters.emulator.orders import PastOrder
from twin_adapters.emulator.routing import OrderRouter
from twin_adapters.emulator.staffing import SiteStaffing
from twin_adapters.emulator.truth import Truth
from twin_adapters.emulator.zone import EmulatedZone

DEFAULT_START = datetime(2026, 1, 5, 6, tzinfo=UTC).timestamp()


class Emulation:
    """One run of a site's floor. The same site, seed and start always give the same events.

    `start` is an epoch time. A `history`, sorted by time, replaces the first zones' planned demand and sets the start.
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
        prefix = run_id and f"{run_id}-"
        self._context = RunContext(seed, self.start, site.timezone or UTC, site.closed, prefix, history)
        self._routers = [OrderRouter(flow, site.zones, self._context) for flow in site.flows()]
        router_of = {zone: router for router in self._routers for zone in router.flow.zones}
        self._zones = {
            name: _zone_type(config)(name, config, self._context, router_of[name])
            for name, config in site.zones.items()
        }
        self._staffing = SiteStaffing(site, self._zones, self._context)

    @property
    def now(self) -> float:
        """The emulated epoch time."""
        return self._context.now

    @property
    def finished(self) -> bool:
        """Whether the last order of a history has left. Planned demand never finishes."""
        return self.plays_history and self.idle_seconds == math.inf

    @property
    def idle_seconds(self) -> float:
        """For how long from now no zone will have an open order."""
        if any(router.has_orders for router in self._routers):
            return 0.0
        return max(0.0, min(zone.next_order_at for zone in self._zones.values()) - self._context.env.now)

    def run(self, seconds: float = math.inf) -> Iterator[Event]:
        """The events of the next so many seconds, or to the end of a history, as a subscriber would get them.

        The clock moves as they are taken. A later call carries on where this one was left.
        """
        env = self._context.env
        outbox = self._context.outbox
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
        for zone in self._zones.values():
            zone.emitter.deliver_delayed()
        while self._context.outbox:
            yield self._context.outbox.popleft()

    def follow(self, decision: Decision) -> bool:
        """Obey a decision, but for the parts that events have overtaken. Says whether anything changed."""
        zone = self._zones.get(decision.zone)
        if zone is None or decision.status != "open" or decision.expires < self.now:
            return False
        match action := decision.action:
            case MoveServers():
                return self._staffing.move_servers(zone.name, action)
            case MoveStaff():
                return self._staffing.move_staff(decision.id, action)
            case ExtendShift():
                return self._staffing.extend_shift(action)
            case Expedite():
                return zone.router.expedite(action.orders)
            case _:
                return zone.follow(action)

    def truth(self, zone: str) -> Truth:
        """What really happened in a zone, whatever became of its messages. Later running updates the same object."""
        return self._zones[zone].truth()

    def reset_truth(self) -> None:
        """Measure afresh from now, to leave a warm-up out."""
        for router in self._routers:
            router.forget_finished_journeys()
        for zone in self._zones.values():
            zone.reset_truth()


def fresh_run_id() -> str:
    return "".join(secrets.choice("bcdfghjkmnpqrstvwxz") for _ in range(6))


def _zone_type(config: ZoneConfig) -> type[EmulatedZone[Any]]:
    zone_type: type[EmulatedZone[Any]] = import_module(
        f"twin_adapters.emulator.zones.{config.kind.replace('-', '_')}"
    ).ZONE
    return zone_type
