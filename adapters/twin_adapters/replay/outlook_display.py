"""A replay's outlook and learned rules, in words for a person."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from twin.schema.outlook import CountRange, CutoffOutlook, FlowOutlook
from twin.util.local_time import DAY, HOUR, SiteClock, clock_time, weekday
from twin.util.wording import counted

CUTOFF_TITLES = ("Due", "Open", "To come", "None late", "Late", "Finish", "Bottleneck")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_HOURS_SHOWN = 4


def cutoff_rows(flow: FlowOutlook, clock: SiteClock) -> list[list[str]]:
    """Every cut-off that orders share. Where each has its own due, the first few hours."""
    hours = [cutoff for cutoff in flow.cutoffs if not cutoff.is_shared][:_HOURS_SHOWN]
    return [_row(cutoff, clock) for cutoff in flow.cutoffs if cutoff.is_shared or cutoff in hours]


def flow_remarks(flow: FlowOutlook) -> Iterator[str]:
    if sum(not cutoff.is_shared for cutoff in flow.cutoffs) > _HOURS_SHOWN:
        yield f"Orders with a due of their own are grouped by the hour; --json has more than these {_HOURS_SHOWN}."
    if flow.overdue_orders:
        yield f"Open and past the due time: {counted(flow.overdue_orders, 'order')}."
    if flow.past:
        held = sum(it.late_orders.p10 <= (it.actual or 0) <= it.late_orders.p90 for it in flow.past)
        yield f"Past outlooks: {held} of {counted(len(flow.past), 'cut-off')} came out within the forecast range."
    if flow.note:
        yield flow.note


def learned_lines(learned: Mapping[str, Any]) -> Iterator[str]:
    """As the site file would have them."""
    for key, value in learned.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{key} = ["
            yield from (f"    {_toml(table)}," for table in value)
            yield "]"
        else:
            yield f"{key} = {_toml(value)}"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def _row(cutoff: CutoffOutlook, clock: SiteClock) -> list[str]:
    due = _day_and_time(cutoff.due, clock)
    finish = _day_and_time(cutoff.finish.p50, clock)
    return [
        due if cutoff.is_shared else f"{_day_and_time(cutoff.due - HOUR, clock)}–{due[-5:]}",
        f"{cutoff.open_orders:,}",
        f"{cutoff.expected_orders:,.0f}",
        _odds(cutoff.on_time_probability),
        _range(cutoff.late_orders),
        finish[-5:] if clock.day(cutoff.finish.p50) == clock.day(cutoff.due) else finish,
        cutoff.bottleneck,
    ]


def _day_and_time(time: float, clock: SiteClock) -> str:
    return f"{_WEEKDAYS[weekday(clock.day(time))]} {clock_time(int(clock.local(time) % DAY // 60))}"


def _odds(chance: float) -> str:
    """It comes from 8 to 64 runs, which cannot show that anything is certain."""
    if chance > 0.9:
        return "over 90%"
    return "under 10%" if chance < 0.1 else f"{round(chance * 20) / 20:.0%}"


def _range(counts: CountRange) -> str:
    return f"{counts.p10:,.0f}" + f"–{counts.p90:,.0f}" * (counts.p90 > counts.p10)
