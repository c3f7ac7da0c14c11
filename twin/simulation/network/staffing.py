"""The servers of each node in the network simulation, and their pace, as the roster and its adjustments change."""

import numpy as np

from twin.simulation.network.heaps import NONE
from twin.simulation.network.inputs import NetworkInput
from twin.simulation.network.memory import NetworkMemory
from twin.simulation.network.steps import ADJUSTED, PERIOD, RESTORED, mark, schedule
from twin.util.compiled import kernel


@kernel
def pace_at(given: NetworkInput, memory: NetworkMemory, node: int) -> float:
    queue = memory.queues[node]
    zone = memory.zones[queue.zone]
    period = given.capacity.periods[given.capacity.zones[queue.zone].first_period + zone.period]
    return float(queue.pace * zone.pace * period.pace)


@kernel
def servers_at(given: NetworkInput, memory: NetworkMemory, node: int) -> int:
    queue = memory.queues[node]
    zone = given.capacity.zones[queue.zone]
    column = node - zone.first_node if zone.level_columns > 1 else 0
    level = given.capacity.levels[zone.first_level + memory.zones[queue.zone].period * zone.level_columns + column]
    rostered = max(level * given.capacity.nodes[node].scale + queue.extra, 0) if level else 0
    return int(rostered + queue.overtime)


@kernel
def change_staffing(given: NetworkInput, memory: NetworkMemory, kind: int, place: int) -> None:
    """A zone's next period begins, or an adjustment begins or ends."""
    if kind == PERIOD:
        zone = given.capacity.zones[place]
        memory.zones[place].period += 1
        following = memory.zones[place].period + 1
        if following < zone.periods:
            schedule(memory, given.capacity.periods[zone.first_period + following].start, PERIOD, place, NONE)
        for node in range(zone.first_node, zone.first_node + zone.nodes):
            mark(memory, node)
        return
    adjustment = given.capacity.adjustments[place]
    queue = memory.queues[adjustment.node]
    sign = 1 if kind == ADJUSTED else -1
    queue.extra += sign * adjustment.servers
    queue.overtime += sign * adjustment.overtime
    queue.pace *= adjustment.pace if kind == ADJUSTED else 1 / adjustment.pace
    mark(memory, adjustment.node)
    if kind == ADJUSTED and adjustment.end < np.inf:
        schedule(memory, adjustment.end, RESTORED, place, NONE)
