"""Takes orders from zone to zone through a flow, and records their journeys."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

from twin.config.figures import SHARE_ROUNDING, Duration
from twin.config.flows import Flow, transfer_time
from twin.config.trouble import OrderUpdates
from twin.config.zone import ZoneConfig
from twin_adapters.emulator.context import RunContext
from twin_adapters.emulator.orders import EmulatedOrder, OrderTerms, RequestedLine
from twin_adapters.emulator.random_streams import Draw, RandomStreams
from twin_adapters.emulator.truth import JourneyTruth, ZoneStay

if TYPE_CHECKING:
    from twin_adapters.emulator.zone import EmulatedZone

_KEPT_JOURNEYS = 100_000
_HIGHEST_PRIORITY = 2**31 - 1


@dataclass(slots=True)
class _OpenJourney:
    """An order somewhere in the flow.

    `zones` are those in which it is open, or to which it is on its way. `onward` has the zones that
    it is to enter after those, each with the zone that sends it there.
    """

    record: JourneyTruth
    terms: OrderTerms
    lines: tuple[RequestedLine, ...]
    zones: set[str] = field(default_factory=set)
    onward: dict[str, str] = field(default_factory=dict)


class OrderRouter:
    """One flow's orders between its zones. An order goes on when every zone that has it has completed it."""

    def __init__(self, flow: Flow, configs: Mapping[str, ZoneConfig], context: RunContext) -> None:
        self.flow = flow
        self.zones: dict[str, EmulatedZone[Any]] = {}
        """Filled in by the zones, as they are made."""
        self.journeys: dict[str, JourneyTruth] = {}
        self._configs = configs
        self._context = context
        self._open: dict[str, _OpenJourney] = {}
        self._upstream: dict[str, set[str]] = {}
        self._split_draws: dict[str, Draw] = {}
        self._transfer_times: dict[tuple[str, str], Draw] = {}
        for name in flow.zones:
            random = RandomStreams(context.seed, name)
            self._split_draws[name] = random.uniform("next zones")
            self._upstream[name] = set(flow.previous[name])
            for origin in flow.previous[name]:
                self._upstream[name] |= self._upstream[origin]
                time = transfer_time(configs, origin, name) or Duration(mean=0.0)
                self._transfer_times[origin, name] = random.duration(f"transfer from {origin}", time)
        highest = max(_planned_priorities(configs[name] for name in flow.zones), default=0)
        self._expedited_priority = min(max(highest, 0) + 1, _HIGHEST_PRIORITY)

    @property
    def has_orders(self) -> bool:
        """Whether any order is open in a zone, or on its way to one."""
        return bool(self._open)

    def enter(self, zone: str, order: str, lines: tuple[RequestedLine, ...], terms: OrderTerms) -> OrderTerms:
        """Note an order's creation in a zone. Returns its terms: those that it has, if it is in the flow already."""
        now = self._context.now
        journey = self._open.get(order)
        if journey is None:
            journey = self._open[order] = _OpenJourney(JourneyTruth(order, now), terms, lines)
            self._keep(journey.record)
        elif journey.terms.due is None:
            journey.terms.due = terms.due
        journey.record.due = journey.terms.due
        journey.record.stays.append(ZoneStay(zone, now))
        journey.zones.add(zone)
        return journey.terms

    def completed(self, zone: str, order: str) -> None:
        journey = self._open[order]
        for stay in journey.record.stays:
            if stay.zone == zone:
                stay.completed = self._context.now
        for target in self._next_zones(zone):
            journey.onward[target] = zone
        self._leave(zone, journey)

    def cancelled(self, zone: str, order: str) -> None:
        """An order that is cancelled in one zone is cancelled in all, and goes no further."""
        journey = self._open[order]
        journey.record.cancelled = True
        self._leave(zone, journey)
        for other, part in self._parts(order):
            self._context.later(0, partial(other.cancel, part))

    def change_terms(self, order: str, *, due: float | None = None, priority: int | None = None) -> None:
        """Give an open order a new due time or priority, in every zone that has it and from then on."""
        journey = self._open[order]
        if due is not None:
            journey.terms.due = journey.record.due = due
        if priority is not None:
            journey.terms.priority = priority
        for zone, part in self._parts(order):
            zone.terms_changed(part, due=due, priority=priority)

    def change_lines(self, order: EmulatedOrder) -> None:
        """Have the later zones take an order's lines as they now are."""
        self._open[order.name].lines = tuple(RequestedLine(pick.sku, pick.qty) for pick in order.picks)

    def expedite(self, orders: Iterable[str]) -> bool:
        """Put orders ahead of all others. Says whether any of them is open and was not expedited before."""
        changed = False
        for order in orders:
            journey = self._open.get(order)
            if journey is not None and not journey.terms.expedited:
                journey.terms.expedited = changed = True
                self.change_terms(order, priority=self._expedited_priority)
        return changed

    def forget_finished_journeys(self) -> None:
        self.journeys = {order: journey.record for order, journey in self._open.items()}

    def _keep(self, record: JourneyTruth) -> None:
        self.journeys[record.order] = record
        if len(self.journeys) > 2 * _KEPT_JOURNEYS:
            for order in list(self.journeys)[:_KEPT_JOURNEYS]:
                del self.journeys[order]

    def _parts(self, order: str) -> list[tuple["EmulatedZone[Any]", EmulatedOrder]]:
        return [(zone, zone.orders[order]) for zone in self.zones.values() if order in zone.orders]

    def _next_zones(self, zone: str) -> list[str]:
        """Systematic sampling: each zone gets its share of the orders, and each order goes somewhere."""
        config = self._configs[zone]
        if len(config.next) < 2:
            return list(config.next)
        shares = config.next_shares or [1 / len(config.next)] * len(config.next)
        scale = 1 / sum(shares) if abs(sum(shares) - 1) <= SHARE_ROUNDING else 1.0
        position = self._split_draws[zone]()
        chosen = []
        for target, share in zip(config.next, shares, strict=True):
            if math.floor(position + share * scale) > math.floor(position):
                chosen.append(target)
            position += share * scale
        return chosen

    def _leave(self, zone: str, journey: _OpenJourney) -> None:
        journey.zones.remove(zone)
        if journey.zones:
            return
        if journey.record.cancelled or not journey.onward:
            del self._open[journey.record.order]
            journey.record.completed = None if journey.record.cancelled else self._context.now
            return
        # Where a short branch joins a long one, the order enters the joint zone once, after both.
        ready = [it for it in journey.onward if self._upstream[it].isdisjoint(journey.onward)]
        for target in ready:
            seconds = self._transfer_times[journey.onward.pop(target), target]()
            journey.zones.add(target)
            self._context.later(seconds, partial(self._arrive, target, journey))

    def _arrive(self, zone: str, journey: _OpenJourney) -> None:
        if journey.record.cancelled:
            self._leave(zone, journey)
        else:
            self.zones[zone].receive(journey.record.order, journey.lines)


def _planned_priorities(configs: Iterable[ZoneConfig]) -> Iterable[int]:
    for config in configs:
        updates = [entry for entry in config.trouble if isinstance(entry, OrderUpdates)]
        yield from (entry.priority or 0 for entry in config.order_mix or ())
        yield from (entry.priority or 0 for entry in updates)
