"""A whole site, emulated."""

import math
import secrets
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib import import_module
from typing import Any

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Action, Decision, Expedite, ExtendShift, MoveServers, MoveStaff
from twin.schema.events import Event
from twin.util.errors import InputError
from twin.util.wording import shown, suggestion
from twin_adapters.emulator.changes import PlayedChange, read_change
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
        if decision.zone not in self._zones or decision.status != "open" or decision.expires < self.now:
            return False
        return self._carry_out(self._zones[decision.zone], decision.action, decision.id)

    def act(self, zone: str, action: Action) -> bool:
        """Carry out an action that no twin decided, as `follow` would. Says whether anything changed."""
        return self._carry_out(self._zone(zone), action, None)

    def change(self, *changes: Mapping[str, Any]) -> None:
        """Play on with the changes of a what-if. All that has happened stays as it is.

        Each has a `zone`, may have `from` and `until`, and has any of `add_servers`, `demand_factor`,
        `pick_time_factor` and `shift_end`. Raises InputError, having changed nothing, if one cannot be played.
        """
        checked = []
        for index, change in enumerate(changes):
            try:
                checked.append(read_change(change, self._context.timezone))
                self._check(checked[-1])
            except InputError as error:
                raise InputError(f"changes[{index}].{error}") from None
        for playable in checked:
            self._apply(playable)

    def truth(self, zone: str) -> Truth:
        """What really happened in a zone, whatever became of its messages. Later running updates the same object."""
        return self._zones[zone].truth()

    def reset_truth(self) -> None:
        """Measure afresh from now, to leave a warm-up out."""
        for router in self._routers:
            router.forget_finished_journeys()
        for zone in self._zones.values():
            zone.reset_truth()

    def _zone(self, name: str) -> EmulatedZone[Any]:
        if name not in self._zones:
            raise InputError(f"zone: there is no zone {shown(name)}; {suggestion(name, self._zones)}")
        return self._zones[name]

    def _carry_out(self, zone: EmulatedZone[Any], action: Action, decision: str | None) -> bool:
        match action:
            case MoveServers():
                return self._staffing.move_servers(zone.name, action)
            case MoveStaff():
                return self._staffing.move_staff(decision, action)
            case ExtendShift():
                return self._staffing.extend_shift(action)
            case Expedite():
                return zone.router.expedite(action.orders)
            case _:
                return zone.follow(action)

    def _check(self, change: PlayedChange) -> None:
        zone = self._zone(change.zone)
        period = change.period(self.now)
        if period.end <= period.start:
            raise InputError("until: must be later than `from`, and than now")
        if change.demand_factor != 1 and not zone.demand.has_rate:
            raise InputError("demand_factor: needs a first zone whose orders come at a planned rate")
        if change.add_servers < 0 and change.until is None and self.plays_history:
            raise InputError("until: is needed when people leave, or an order history might never end")
        if change.shift_end is not None:
            if change.shift_end < period.start:
                raise InputError("shift_end: must not be earlier than `from`, or than now")
            if not self._staffing.shifts_to_end_at(zone.name, change.shift_end, period.start):
                raise InputError("shift_end: the zone has no shift that could end then")

    def _apply(self, change: PlayedChange) -> None:
        zone = self._zones[change.zone]
        period = change.period(self.now)
        if change.add_servers:
            self._staffing.add_people(zone.name, change.add_servers, period)
        if change.shift_end is not None:
            self._staffing.end_shifts_at(zone.name, change.shift_end, period.start)
        if change.demand_factor != 1:
            zone.scale_demand(change.demand_factor, period)
        if change.pick_time_factor != 1:
            zone.scale_pick_times(change.pick_time_factor, period)


def fresh_run_id() -> str:
    return "".join(secrets.choice("bcdfghjkmnpqrstvwxz") for _ in range(6))


def _zone_type(config: ZoneConfig) -> Callable[..., EmulatedZone[Any]]:
    zone_type: Callable[..., EmulatedZone[Any]] = import_module(
        f"twin_adapters.emulator.zones.{config.kind.replace('-', '_')}"
    ).ZONE
    return zone_type
