"""Orders that come as a message for each line."""

from collections import Counter
from collections.abc import Iterable

from twin.mirror.reorder import Reorder
from twin.schema.amendments import Amendments
from twin.schema.events import Event, Line, OrderCancelled, OrderCompleted, OrderCreated
from twin.util import limits

_SPARE_ENTRIES = 1_000


class _FirstCreation:
    """The creation of an order that is still held, with a count of its lines once a second one has come."""

    __slots__ = ("counts", "event")

    def __init__(self, event: OrderCreated) -> None:
        self.event = event
        self.counts: Counter[tuple[str, str | None]] | None = None


class LineJoiner:
    """Adds lines to their order's first creation while that waits in the reorder buffer.

    The order's first forecast and the estimates of demand then see all of it.
    """

    def __init__(self, reorder: Reorder) -> None:
        self._reorder = reorder
        self._first: dict[str, _FirstCreation] = {}
        self._index_held()

    def see(self, event: Event) -> None:
        """Call it before the event joins the buffer."""
        if type(event) is OrderCreated and event.lines:
            first = self._first.get(event.order)
            if first is not None and abs(event.time - first.event.time) <= self._reorder.window:
                _join(first, event)
                return
            if len(self._first) > 2 * len(self._reorder.held) + _SPARE_ENTRIES:
                self._index_held()
            self._first[event.order] = _FirstCreation(event)
        elif type(event) is OrderCompleted or type(event) is OrderCancelled:
            self._first.pop(event.order, None)

    def _index_held(self) -> None:
        self._first = {}
        for _, _, event in sorted(self._reorder.held, key=lambda entry: entry[1]):
            if type(event) is OrderCreated and event.lines:
                self._first.setdefault(event.order, _FirstCreation(event))
            elif type(event) is OrderCompleted or type(event) is OrderCancelled:
                self._first.pop(event.order, None)


def _join(first: _FirstCreation, event: OrderCreated) -> None:
    lines = first.event.lines or []
    if first.counts is None:
        first.counts = Counter((line.sku, line.station or first.event.station) for line in lines)
    offered = [Line(line.sku, line.qty, line.station or event.station) for line in event.lines or ()]
    # A product may be on two lines of one instant. A one-line order that is sent twice is not such a case.
    is_single_line = len(offered) == 1 and event.time == first.event.time and lines != event.lines
    new = offered if is_single_line else _beyond(first.counts, offered)
    if new and len(lines) + len(new) <= limits.LINES_PER_ORDER:
        first.counts.update((line.sku, line.station) for line in new)
        for line in new:
            line.station = None if line.station == first.event.station else line.station
        lines.extend(new)
        event.twin_amendments = event.twin_amendments or Amendments()
        event.twin_amendments.repairs["joined_lines"] = f"order {event.order!r}"


def _beyond(known: Counter[tuple[str, str | None]], lines: Iterable[Line]) -> list[Line]:
    seen = Counter[tuple[str, str | None]]()
    new = []
    for line in lines:
        key = line.sku, line.station
        seen[key] += 1
        if seen[key] > known[key]:
            new.append(line)
    return new
