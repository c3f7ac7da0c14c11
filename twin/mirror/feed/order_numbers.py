"""Which order a number means, where systems write it with other zeros or use it again."""

from twin.mirror.floor import Floor
from twin.mirror.records import Order
from twin.schema.events import OrderCreated

_MOST_WIDTHS = 8
_SILENCE_OF_A_WAITING_ORDER = 12 * 3600.0
_SILENCE_OF_A_BEGUN_ORDER = 4 * 3600.0
_SILENCE_BETWEEN_LINES = 600.0


def orders_meant(floor: Floor, number: str, creating: bool) -> list[str]:
    """The known orders whose numbers differ from this one in leading zeros alone, and that it may stand for.

    No open order has the exact name. A creation means a known order only if that was waiting for one.
    """
    widths = floor.feed.number_widths
    if number[0] == "0" and len(number) not in widths and len(widths) < _MOST_WIDTHS:
        widths.append(len(number))
    if not widths:
        return []
    digits = number.lstrip("0") or "0"
    spellings = sorted({digits, *(digits.zfill(width) for width in widths)} - {number})
    others = [floor.orders[name] for name in spellings if name in floor.orders]
    if creating:
        return [order.id for order in others if not order.announced]
    if exact := floor.closed.get(number):
        return [order.id for order in others if order.created > (exact.closed or 0.0)]
    return [order.id for order in others] or [name for name in spellings if name in floor.closed][:1]


def last_heard(order: Order) -> float:
    """When an event last told of an order, as far as the floor shows."""
    starts = (pick.started or 0.0 for pick in order.done + order.picks)
    return max(order.created, order.repeated, order.mended, order.picked or 0.0, order.last_tote or 0.0, *starts)


def is_another_order(floor: Floor, order: Order, event: OrderCreated) -> bool:
    """Whether a creation is of a new order that has taken the number of an open one."""
    if order.due is not None and order.due == event.due:
        return False
    silence = event.time - last_heard(order)
    if not order.begun:
        return silence > _SILENCE_OF_A_WAITING_ORDER
    # A feed that uses its numbers again, and does not repeat itself, needs no long silence to be believed.
    if order.announced and floor.feed.numbers_reused > floor.repairs.get("repeated_creations", 0):
        return silence > (_SILENCE_BETWEEN_LINES if "joined_lines" in floor.repairs else 0.0)
    return silence > _SILENCE_OF_A_BEGUN_ORDER
