"""The first two moments of gated and exhaustive visits.

Queues are measured in seconds of work, and second moments are divided by the mean cycle. Both keep every figure
finite when a station has no demand or the route takes no time.
"""

from twin.queueing.route import EXHAUSTIVE, CyclicRoute, Workspace
from twin.util.compiled import kernel

_MOST_CYCLES = 60


@kernel
def lay_out_cycle(route: CyclicRoute, load: float, space: Workspace) -> float:
    """Fill in where each visit falls in a mean cycle, and return that cycle's length."""
    stations = len(space.load)
    travel = 0.0
    for i in range(stations):
        travel += route.switch_mean[i]
    exhaustive = route.discipline == EXHAUSTIVE
    elapsed = 0.0
    for i in range(stations):
        space.switch_share[i] = (1 - load) * (route.switch_mean[i] / travel if travel > 0 else 1 / stations)
        space.cut_off[i] = elapsed + space.load[i] if exhaustive else elapsed
        space.stretch[i] = 1 / (1 - space.load[i]) if exhaustive else 1.0
        elapsed += space.load[i] + space.switch_share[i]
    return travel / (1 - load)


@kernel
def visit_covariances(route: CyclicRoute, load: float, space: Workspace, tolerance: float) -> None:
    """Fill `covariance[i, k]`: of visit i's length with the work at k, and on the diagonal with itself.

    It is the sum over cycles of what one cycle's noise leaves behind. The terms soon shrink by a constant ratio, so
    the tail is summed in closed form and the work hardly grows with the load.
    """
    space.covariance.fill(0.0)
    space.table.fill(0.0)
    space.scratch[0].fill(0.0)
    term = total = estimate = ratio = 0.0
    for cycle in range(_MOST_CYCLES):
        earlier_term, earlier_estimate = term, estimate
        term = _one_cycle(route, space, cycle == 0, 1.0)
        total += term
        ratio = min(max(term / earlier_term, 0.0), load * load) if earlier_term > 0 else 0.0
        estimate = total + term * ratio / (1 - ratio)
        if cycle > 1 and abs(estimate - earlier_estimate) <= tolerance * estimate:
            break
    _one_cycle(route, space, False, 1 / (1 - ratio))


@kernel
def _one_cycle(route: CyclicRoute, space: Workspace, noisy: bool, weight: float) -> float:
    """Carry the covariance P of the work round the route in O(N²), and return the sum of the visits' variances.

    A visit adds load ⊗ u + u ⊗ load to P, for some vector u, and clears its own row and column. So P is held as the
    running sum `u` and, in `cleared[i]`, the value that row i had when it was last cleared.
    """
    load, cut_off, cleared, covariance = space.load, space.cut_off, space.table, space.covariance
    u, row, pick = space.scratch[0], space.scratch[1], route.pick_mean
    stations = len(load)
    exhaustive = route.discipline == EXHAUSTIVE
    total = 0.0
    for i in range(stations):
        own_load, own_u, stretch = load[i], u[i], space.stretch[i]
        for k in range(stations):
            row[k] = own_load * u[k] + own_u * load[k] - cleared[k, i]
        if noisy:
            for k in range(stations):
                row[k] += space.pairs[i, k] * pick[i] * pick[k] * (cut_off[i] - cut_off[k] + (k >= i))
            row[i] += own_load * pick[i] * route.pick_scv[i]
        variance = stretch * stretch * row[i]
        total += variance
        row[i] = 0.0
        covariance[i, i] += weight * variance
        if not exhaustive:
            for k in range(stations):
                cleared[i, k] = own_load * u[k] + own_u * load[k]
        for k in range(stations):
            covariance[i, k] += weight * stretch * row[k]
            u[k] += stretch * row[k] + load[k] * (variance / 2)
        if exhaustive:
            own_u = u[i]
            for k in range(stations):
                cleared[i, k] = own_load * u[k] + own_u * load[k]
        if noisy:
            switch_variance = space.switch_share[i] * route.switch_mean[i] * route.switch_scv[i]
            for k in range(stations):
                u[k] += load[k] * (switch_variance / 2)
    return total
