"""The baseline for slot refill: orders take slots in turn, and each rack is fetched for a station's oldest order."""

from collections import Counter, deque

from twin.optimization.sequencing.problem import SequencingProblem


def racks_in_turn(problem: SequencingProblem) -> list[list[str]]:
    """Of the racks for the oldest order, each is the one that serves most lines for its distance."""
    holders = {sku: {rack for rack, units in racks.items() if units} for sku, racks in problem.stock.items()}
    walls: list[list[set[str]]] = [[] for _ in problem.stations]
    waiting: deque[set[str]] = deque()
    for order in problem.orders:
        if skus := {sku for sku in order.demand if holders.get(sku)}:
            (waiting if order.station is None else walls[order.station]).append(skus)
    racks: list[list[str]] = [[] for _ in walls]
    picked = [0] * len(walls)
    while waiting or any(walls):
        station = min((index for index, wall in enumerate(walls) if wall or waiting), key=picked.__getitem__)
        wall = walls[station]
        while waiting and len(wall) < problem.slots:
            wall.append(waiting.popleft())
        choice = set().union(*(holders[sku] for sku in wall[0]))
        lines = Counter(rack for skus in wall for sku in skus for rack in holders[sku] & choice)
        _, rack = max((count / (problem.trip(rack, station) + 1e-9), rack) for rack, count in lines.items())
        racks[station].append(rack)
        picked[station] += lines[rack]
        walls[station] = [left for skus in wall if (left := {sku for sku in skus if rack not in holders[sku]})]
    return racks
