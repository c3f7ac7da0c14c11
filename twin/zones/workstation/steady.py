"""A workstation zone's steady state: what its lines can do with a full backlog, and the waits under its demand."""

import numpy as np

from twin.config.kinds.workstation import WorkstationConfig
from twin.queueing import full_line, open_lines
from twin.queueing.flow_bounds import PickLine
from twin.queueing.full_line import FullLine
from twin.queueing.steady import TINY, finite, mean_over, missing_keys, moments, ratio, significant
from twin.schema.steady_state import FlowQuantile, StationSteadyState, SteadyState
from twin.util.compiled import Floats

NEEDED_KEYS = ("order_sizes", "tote_rate", "pick_time", "switch_time")
_PICKS = 300_000
"""What one solve may simulate, shared among the stations that differ."""
_FEWEST_PICKS = 400
_QUANTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9, "p99": 0.99}


def lines_of(config: WorkstationConfig) -> list[PickLine]:
    assert config.order_sizes is not None
    assert config.tote_rate is not None
    shares = np.trim_zeros(significant(config.order_sizes), "b")
    sizes = tuple((shares / shares.sum()).tolist())
    figures = np.array([np.maximum(config.tote_rate, TINY), *moments(config.pick_time), *moments(config.switch_time)])
    return [PickLine(config.line_capacity, sizes, *station) for station in figures.T.tolist()]


def solve(config: WorkstationConfig) -> SteadyState:
    if missing := missing_keys(config, *NEEDED_KEYS):
        return SteadyState(missing=missing)
    lines = lines_of(config)
    distinct = set(lines)
    solved = {line: full_line.solve(line, _picks_each(len(distinct))) for line in distinct}
    full = [solved[line] for line in lines]
    most = config.line_capacity / np.array([station.flow for station in full])
    work = np.array([line.work for line in lines])
    state = _with_full_backlog(config, full, most, work)
    served = most if config.order_rate is None else _add_demand(state, config, lines, most)
    state.throughput = float(served.sum())
    state.utilization = float((served * work).mean())
    for station, busy in zip(state.stations.values(), (served * work).tolist(), strict=True):
        station.utilization = busy
    if not state.stable:
        assert config.order_rate is not None
        state.utilization *= config.order_rate / state.throughput
    return state


def _picks_each(runs: int) -> int:
    return max(_PICKS // runs, _FEWEST_PICKS)


def _with_full_backlog(config: WorkstationConfig, full: list[FullLine], most: Floats, work: Floats) -> SteadyState:
    """Over all orders, the stations' mean flow times combine harmonically, and so do their bounds."""
    flow, lower, upper, tight_upper = (len(full) / (1 / np.array([line[:4] for line in full])).sum(axis=0)).tolist()
    idle = np.maximum(1 - most * work, 0)
    times = (*(config.pick_time or ()), *(config.switch_time or ()))
    return SteadyState(
        stable=True,
        method="simulation",
        max_throughput=float(most.sum()),
        flow_seconds=flow,
        flow_lower_seconds=lower,
        flow_upper_seconds=upper,
        flow_tight_upper_seconds=tight_upper if any(time.mean > 0 and time.scv == 0 for time in times) else None,
        flow_quantiles=_quantiles(full, most),
        tote_wait_ratio=float(idle.mean()),
        enough_tote_rate=finite(max(line.enough_tote_rate for line in full)),
        stations={
            name: StationSteadyState(
                flow_seconds=line.flow,
                max_throughput=throughput,
                tote_wait_ratio=share,
                enough_tote_rate=finite(line.enough_tote_rate),
            )
            for name, line, throughput, share in zip(config.stations, full, most.tolist(), idle.tolist(), strict=True)
        },
    )


def _quantiles(full: list[FullLine], throughput: Floats) -> dict[str, FlowQuantile]:
    pooled = np.concatenate([line.quantiles for line in full], axis=1)
    weights = np.repeat(throughput, full_line.QUANTILE_STEPS)
    # Just under each share, so that rounding cannot tip it onto the next step.
    shares = np.array(list(_QUANTILES.values())) - 1e-9
    found = np.quantile(pooled, shares, axis=1, method="inverted_cdf", weights=weights)
    return {name: FlowQuantile(*row) for name, row in zip(_QUANTILES, found.tolist(), strict=True)}


def _add_demand(state: SteadyState, config: WorkstationConfig, lines: list[PickLine], most: Floats) -> Floats:
    """Fill in stability and waits, and return the orders that each station completes in a second."""
    assert config.order_rate is not None
    if config.routing is None:
        backlogs = [(slice(None), 1.0)]
    else:
        shares = significant(config.routing)
        backlogs = [(slice(i, i + 1), share) for i, share in enumerate((shares / shares.sum()).tolist())]
    state.max_throughput = ratio(1, max(share / most[stations].sum() for stations, share in backlogs))
    served = most.copy()
    wait, order_seconds = np.full((2, len(lines)), np.inf)
    for stations, share in backlogs:
        rate = config.order_rate * share
        capacity = float(most[stations].sum())
        if rate < capacity:
            waits = open_lines.simulate(lines[stations], rate, capacity, _picks_each(len(backlogs)))
            served[stations] = rate * waits.order_share
            wait[stations] = waits.wait
            order_seconds[stations] = waits.order_seconds
            state.method = "approximation" if waits.extrapolated else state.method
        else:
            state.stable = False
    size = lines[0].mean_size
    for station, rate, seconds in zip(state.stations.values(), served.tolist(), wait.tolist(), strict=True):
        station.wait_seconds = finite(seconds)
        station.queue_length = finite(rate * size * seconds)
    if state.stable:
        state.wait_seconds = mean_over(served, wait)
        state.order_seconds = mean_over(served, order_seconds) if served.any() else None
    else:
        state.backlog_growth_per_second = max(config.order_rate - float(served.sum()), 0.0) * size
    return served
