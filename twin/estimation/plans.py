"""Planned demand, in the shape that the estimates start from."""

from collections.abc import Iterable, Mapping, Sequence

from twin.estimation.demand import PlannedDemand
from twin.estimation.mix import Pattern


def plan_of_patterns(order_rate: float | None, patterns: Iterable[tuple[Pattern, float]]) -> PlannedDemand | None:
    if order_rate is None:
        return None
    shares: dict[Pattern, float] = {}
    for pattern, share in patterns:
        shares[pattern] = shares.get(pattern, 0.0) + share
    total = sum(shares.values()) or 1.0
    return PlannedDemand(order_rate, [(pattern, share / total) for pattern, share in shares.items()])


def plan_of_single_picks(rates: Sequence[float] | None) -> PlannedDemand | None:
    if rates is None:
        return None
    return plan_of_patterns(sum(rates), (((index,), rate) for index, rate in enumerate(rates)))


def plan_of_whole_orders(
    order_rate: float | None, sizes: Sequence[float], routing: Sequence[float]
) -> PlannedDemand | None:
    """Each order is picked at one station."""
    patterns = (
        ((index,) * lines, share * routed)
        for lines, share in enumerate(sizes, 1)
        for index, routed in enumerate(routing)
        if share
    )
    return plan_of_patterns(order_rate, patterns)


def size_shares(patterns: Mapping[Pattern, float]) -> tuple[float, ...]:
    """The shares of orders with one pick, two picks and so on."""
    orders = [0.0] * max(map(len, patterns))
    for pattern, count in patterns.items():
        orders[len(pattern) - 1] += count
    total = sum(orders)
    return tuple(count / total for count in orders)
