"""The priority and the due time that a new order gets."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from twin.config.demand import Cutoff, OrderClass
from twin.config.figures import SHARE_ROUNDING
from twin.config.shifts import MINUTES_PER_DAY, WEEKDAYS, minute_of_day
from twin.config.zone import ZoneConfig
from twin_adapters.emulator.context import RunContext
from twin_adapters.emulator.orders import OrderTerms
from twin_adapters.emulator.random_streams import RandomStreams, Weights
from twin_adapters.emulator.shift_calendar import ShiftCalendar, local_instant

_ONE_CLASS = (OrderClass(share=1.0),)


class TermsPolicy:
    """Draws each order's terms from a zone's `order_mix`, and then from its `cutoffs` or `due_seconds`."""

    def __init__(self, config: ZoneConfig, calendar: ShiftCalendar, context: RunContext, random: RandomStreams) -> None:
        self._calendar = calendar
        self._context = context
        self._due_seconds = config.due_seconds
        self._classes = config.order_mix or _ONE_CLASS
        self._class_weights = Weights([entry.share for entry in self._classes])
        self._class_draw = random.uniform("order classes")
        shares = [cutoff.share for cutoff in config.cutoffs if cutoff.share is not None]
        self._cutoff_choices = [[cutoff] for cutoff in config.cutoffs if cutoff.share is not None]
        self._cutoff_choices.append([cutoff for cutoff in config.cutoffs if cutoff.share is None])
        unclaimed = 1 - sum(shares)
        self._cutoff_weights = Weights([*shares, unclaimed if unclaimed > SHARE_ROUNDING + 1e-9 else 0.0])
        self._cutoff_draw = random.uniform("cut-offs") if config.cutoffs else None

    def draw(self) -> OrderTerms:
        """The terms of an order that is created now."""
        order_class = self._classes[self._class_weights.index(self._class_draw())]
        if seconds := order_class.due_seconds or self._due_seconds:
            return OrderTerms(order_class.priority, self._context.now + seconds)
        if self._cutoff_draw is None:
            return OrderTerms(order_class.priority)
        cutoffs = self._cutoff_choices[self._cutoff_weights.index(self._cutoff_draw())]
        return OrderTerms(order_class.priority, min(map(self._next_due, cutoffs), default=None))

    def _next_due(self, cutoff: Cutoff) -> float:
        timezone = self._context.timezone
        order_by = minute_of_day(cutoff.order_by)
        due = minute_of_day(cutoff.due)
        day = datetime.fromtimestamp(self._context.now, timezone).date()
        while not (
            WEEKDAYS[day.weekday()] in cutoff.days
            and self._calendar.works_on(day)
            and self._context.now <= local_instant(day, order_by, timezone)
        ):
            day += timedelta(days=1)
        return local_instant(day, due if due >= order_by else due + MINUTES_PER_DAY, timezone)


def idle_cutoffs(config: ZoneConfig) -> Sequence[int]:
    """The indices of the cut-offs that hold on no weekday on which the zone works."""
    working = {day for shift in config.shifts or () for day in shift.days} or set(WEEKDAYS)
    return [index for index, cutoff in enumerate(config.cutoffs) if working.isdisjoint(cutoff.days)]
