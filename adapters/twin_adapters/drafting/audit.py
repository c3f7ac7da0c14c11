"""Replays a draft, and looks for signs that it misreads the recording."""

from collections import Counter
from collections.abc import Iterable
from statistics import median

from twin.schema.events import Event, OrderCompleted, OrderCreated, PickFinished, PickStarted
from twin.schema.reports import OrderReport, ZoneReport
from twin.util.wording import counted
from twin_adapters.drafting.findings import Findings

_MOST_KEPT = 200_000
_FEW, _MANY = 0.02, 0.2
_ENOUGH_ORDERS = 20
_LONGEST_USUAL_PICK = 8 * 3_600.0
_MISFITS = {
    "repeated_creations": "creations were of an order that was already open",
    "unexpected_picks": "picks were of no line of their order",
    "misplaced_picks": "picks were at another station than their order",
}


class Audit:
    """Takes one zone's events in order of time, and the orders that its twin closed."""

    def __init__(self, zone: str) -> None:
        self._zone = zone
        self._types = Counter[str]()
        self._created: set[str] = set()
        self._worked_on_early: set[str] = set()
        self._backwards = 0
        self._running: dict[tuple[str, str | None], float] = {}
        self._ended_early: set[tuple[str, str | None]] = set()
        self._pick_seconds: list[float] = []
        self._order_seconds: list[float] = []
        self._expired: set[str] = set()
        self._has_lines = False

    def add(self, event: Event) -> None:
        """Take an event."""
        self._types[event.type] += 1
        if len(self._created) + len(self._worked_on_early) >= _MOST_KEPT:
            return
        if isinstance(event, OrderCreated):
            self._backwards += event.order in self._worked_on_early
            self._worked_on_early.discard(event.order)
            self._created.add(event.order)
            self._has_lines |= bool(event.lines)
        elif isinstance(event, PickStarted | PickFinished | OrderCompleted) and event.order not in self._created:
            self._worked_on_early.add(event.order)
        if isinstance(event, PickStarted):
            self._backwards += (event.order, event.sku) in self._ended_early
            self._running[event.order, event.sku] = event.time
        elif isinstance(event, PickFinished):
            if (start := self._running.pop((event.order, event.sku), None)) is not None:
                self._pick_seconds.append(event.time - start)
            elif self._types["robot.pick_started"] and len(self._ended_early) < _MOST_KEPT:
                self._ended_early.add((event.order, event.sku))

    def add_closed(self, orders: Iterable[OrderReport]) -> None:
        """Take the orders that have left."""
        for order in orders:
            if order.status == "expired":
                self._expired.add(order.order)
            else:  # An order that was dropped may still be ended by an event.
                self._expired.discard(order.order)
            if order.status == "completed" and order.closed and order.order in self._created:
                self._order_seconds.append(order.closed - order.created)

    def findings(self, report: ZoneReport) -> Findings:
        """What the replay came to, what the recording lacks, and what looks wrong."""
        types = self._types
        works = types["robot.pick_started"] + types["robot.pick_finished"] + types["order.completed"]
        summary = (
            f"{report.completed_orders:,} completed, {report.cancelled_orders:,} cancelled, {report.open_orders:,} open"
        )
        summary += f", {len(self._expired):,} expired" * bool(self._expired)
        medians = [
            f" The median {name} took {_duration(median(seconds))}."
            for name, seconds in (("order", self._order_seconds), ("pick", self._pick_seconds))
            if seconds
        ]
        findings = Findings([f"Orders in {self._zone}, as replayed: {summary}.{''.join(medians)}"])
        if not types["order.created"] and not works:
            findings.doubts.append(f"No event in {self._zone} is about an order.")
        elif not works:
            findings.to_fill_in.append(
                f"`pick_time` and `servers` of {self._zone}: the recording has orders and no picks. Give an export of "
                "the picks with a second --from, or write planned figures and play the orders with `twin emulate`."
            )
        elif not types["order.created"]:
            findings.to_fill_in.append(
                f"The orders of {self._zone}: the recording has work on them, but not when they came in, so there are "
                "no queues, order times or forecasts. Give an export of the orders with a second --from."
            )
        else:
            if self._lacks_lines(report):
                findings.to_fill_in.append(
                    f"The lines of {self._zone}'s orders: they have several picks, but their creation lists none, so "
                    "queues count one pick for each. Give an export of the order lines with a second --from."
                )
            findings.doubts += (f"In {self._zone}, {doubt}" for doubt in self._doubts(report))
        return findings

    def _lacks_lines(self, report: ZoneReport) -> bool:
        types = self._types
        all_end = types["robot.pick_started"] < 1.1 * types["robot.pick_finished"]
        return (
            all_end and not self._has_lines and report.repairs.get("unexpected_picks", 0) > _MANY * len(self._created)
        )

    def _doubts(self, report: ZoneReport) -> Iterable[str]:
        created = self._types["order.created"]
        known = len(self._created)
        strangers = len(self._worked_on_early)
        if self._backwards > _FEW * known:
            yield (
                f"{counted(self._backwards, 'order or pick', 'orders or picks')} ended or began before the step that "
                "should come first. Two times may be swapped, be in different time zones, or lack their date."
            )
        if strangers > max(_MANY * known, 5) or strangers >= known:
            yield f"{counted(strangers, 'order')} had work but no creation. `order` may not name one thing throughout."
        unfinished = report.open_orders + len(self._expired)
        if created >= _ENOUGH_ORDERS and unfinished > 0.5 * created:
            yield f"{unfinished:,} of {created:,} orders never end. A status or a time that ends them may be missing."
        elif len(self._expired) > max(_FEW * created, 5):
            yield (
                f"{counted(len(self._expired), 'order')} stayed open so long that the twin dropped them. If they were "
                "cancelled, map that; if orders take so long, raise `settings.order_expiry_seconds`."
            )
        for name, seconds in (("orders", self._order_seconds), ("picks", self._pick_seconds)):
            if seconds and median(seconds) <= (1 if name == "orders" else 0):
                yield f"most {name} take no time. Their two times may be the same one, or be too coarse."
        if self._pick_seconds and median(self._pick_seconds) > _LONGEST_USUAL_PICK:
            yield "most picks take longer than a shift. A time or the unit of a duration may be misread."
        for repair, text in _MISFITS.items():
            is_explained = repair == "unexpected_picks" and self._lacks_lines(report)
            if report.repairs.get(repair, 0) > max(_MANY * created, 5) and not is_explained:
                yield f"{report.repairs[repair]:,} {text}."


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.3g} min" if seconds < 7_200 else f"{seconds / 3_600:,.1f} h"
