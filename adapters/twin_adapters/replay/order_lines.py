"""An export gives an order a row for each line, where the twin wants one event."""

from collections.abc import Iterable, Iterator

from twin.schema.events import Event, OrderCreated
from twin.util import limits


def with_lines_joined(events: Iterable[tuple[Event, bool]]) -> Iterator[Event]:
    """Joins the rows that create one order at one time. Each event comes with whether it is from a table."""
    held: list[Event] = []
    orders: dict[tuple[str | None, str], OrderCreated] = {}
    for event, from_table in events:
        if held and event.time != held[0].time:
            yield from held
            held, orders = [], {}
        if from_table and type(event) is OrderCreated and event.lines:
            first = orders.setdefault((event.zone, event.order), event)
            if first is event or not _join(first, event):
                held.append(event)
        elif held:
            held.append(event)
        else:
            yield event
    yield from held


def _join(first: OrderCreated, other: OrderCreated) -> bool:
    if first.lines is None or other.lines is None or len(first.lines) + len(other.lines) > limits.LINES_PER_ORDER:
        return False
    if first.station != other.station:
        for order in (first, other):
            for line in order.lines or ():
                line.station = line.station or order.station
        first.station = None
    first.lines.extend(other.lines)
    return True
