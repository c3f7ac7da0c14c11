"""Finds order numbers that a spreadsheet has cut to 15 digits and written out with zeros."""

from twin.schema.events import OrderCreated
from twin.util.errors import InputError
from twin_adapters.decoding.outcomes import Accepted, Outcome

_DIGITS_KEPT = 15
_MOST_WATCHED = 100_000


class LongOrderNumbers:
    """The long order numbers of one table. They were rounded if all end in zeros, and one names two orders."""

    def __init__(self, place: str) -> None:
        self._place = place
        self._created: dict[str, float] = {}
        self._shared: str | None = None
        self._any_whole = False

    def see(self, outcomes: list[Outcome]) -> None:
        """Take note of a row's events."""
        for outcome in outcomes:
            event = outcome.event if type(outcome) is Accepted else None
            if type(event) is OrderCreated and len(event.order) > _DIGITS_KEPT and event.order.isdecimal():
                self._see_number(event.order, event.time)

    def check(self) -> None:
        """Raises InputError if the numbers were rounded."""
        if self._shared and not self._any_whole:
            raise InputError(
                f"{self._place}: every long order number ends in zeros after {_DIGITS_KEPT} digits, and "
                f"{self._shared} names several orders: a spreadsheet has rounded them; export the column as text"
            )

    def _see_number(self, order: str, time: float) -> None:
        tail = order.lstrip("0")[_DIGITS_KEPT:]
        if not tail or tail.strip("0"):
            self._any_whole = True
        elif len(self._created) < _MOST_WATCHED and self._created.setdefault(order, time) != time:
            self._shared = order
