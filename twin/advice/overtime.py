"""The search for the least overtime that saves nearly as many orders as the most does."""

from math import ceil

from twin.advice.late_orders import LateOrders, Plan
from twin.schema.decisions import ExtendShift
from twin.util.local_time import HOUR

_NOTICE = HOUR
"""How long before the end of their shift people are asked."""
_LENGTHS = tuple(hours * HOUR for hours in (0.25, 0.5, 1, 1.5, 2, 3, 4))
_CREW_SHARES = (0.25, 0.5, 0.75, 1.0)


def overtime(late: LateOrders) -> Plan:
    """First the zones, then the length, then the people. What one zone does late, those after it must finish."""
    flow = late.flow
    ends = {zone: flow.last_shift_end(flow.place(zone), flow.time, flow.time + _NOTICE) for zone in flow.staffed_zones}
    endings = {zone: it for zone, it in ends.items() if it and it[1] > 0 and it[0] < late.dues_at_risk[-1]}

    def plan(zones: tuple[str, ...], seconds: float, share: float = 1.0) -> Plan:
        actions = []
        for zone in zones:
            start, people = endings[zone]
            # Past the end of another shift, the decision would seem to be meant for that one.
            until = min(start + seconds, late.dues_at_risk[-1], flow.next_shift_end(flow.place(zone), start) - 60)
            actions.append(ExtendShift(zone=zone, servers=ceil(people * share), until=until))
        return tuple(actions)

    names = tuple(endings)
    choices = dict.fromkeys([*((zone,) for zone in names), *(names[first:] for first in reversed(range(len(names))))])
    best = late.best(late.trial(plan(zones, _LENGTHS[-1])) for zones in choices)
    if best is None:
        return ()
    zones = next(it for it in choices if plan(it, _LENGTHS[-1]) == best.plan)
    lengths = [seconds for seconds in _LENGTHS if plan(zones, seconds) != best.plan]
    best = late.best([*(late.trial(plan(zones, seconds)) for seconds in lengths), best]) or best
    length = next(it for it in _LENGTHS if plan(zones, it) == best.plan)
    return (late.best(late.trial(plan(zones, length, share)) for share in _CREW_SHARES) or best).plan
