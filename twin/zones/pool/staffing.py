"""A pool's staffing advice, by marginal analysis: which servers would do more good at another station."""

from dataclasses import replace

import numpy as np

from twin.advice.effect import LEAST_GAIN, worthwhile_effect
from twin.advice.noise import surely_gains
from twin.advice.phrases import duration, joined
from twin.advice.queues import StationQueues, picks_present, resampled
from twin.config.kinds.pool import PoolConfig
from twin.forecasting.snapshot import Snapshot
from twin.schema.decisions import MoveServers, Proposal
from twin.schema.steady_state import SteadyState
from twin.util.compiled import Floats
from twin.zones.pool.steady import solve

_MOST_MOVED = 20
_LEAST_GAIN_PER_SERVER = 0.05
_LIFETIME_SECONDS = 1800.0
_PAYS_BACK_SECONDS = 3600.0


def new_staffing(snapshot: Snapshot[PoolConfig], queues: StationQueues) -> list[Proposal]:
    config, servers = snapshot.figures, _best_servers(queues)
    if (servers == queues.servers).all():
        return []
    drawn = resampled(snapshot, queues)
    if not surely_gains(picks_present(drawn).sum(axis=1), _costs(drawn, servers).sum(axis=1), LEAST_GAIN):
        return []
    counts = tuple(int(count) for count in servers)
    now, then = solve(config), solve(config.model_copy(update={"servers": counts}))
    walk = snapshot.move_seconds
    if walk >= _PAYS_BACK_SECONDS:
        return []
    effect = worthwhile_effect(now, _counting_the_walk(now, then, queues, servers, walk) if walk else then)
    if effect is None:
        return []
    if walk:
        effect = effect._replace(sentence=f"{effect.sentence} This counts the {duration(walk)} that a move takes.")
    changes = [row for row in zip(config.stations, config.servers, counts, strict=True) if row[1] != row[2]]
    steps = [f"{new} at {name} instead of {old}" for name, old, new in sorted(changes, key=lambda row: row[1] - row[2])]
    action = MoveServers(servers={name: new for name, _, new in changes})
    return [effect.proposal(action, f"Move servers: {joined(steps, 'more station')}.", _LIFETIME_SECONDS)]


def _counting_the_walk(
    now: SteadyState, then: SteadyState, queues: StationQueues, servers: Floats, walk: float
) -> SteadyState:
    """The mean over the next hour, in whose first `walk` seconds no station has gained a server yet."""
    share = walk / _PAYS_BACK_SECONDS
    if then.order_seconds is None:
        excess = queues.arrival_rate - queues._replace(servers=np.minimum(queues.servers, servers)).capacity
        growth = (1 - share) * (then.backlog_growth_per_second or 0.0) + share * float(np.maximum(excess, 0).sum())
        return replace(then, backlog_growth_per_second=growth)
    if now.order_seconds is not None:
        return replace(then, order_seconds=(1 - share) * then.order_seconds + share * now.order_seconds)
    # As a fluid: an overloaded station's backlog grows during the walk, and is then worked off.
    backlog = np.maximum(queues.arrival_rate - queues.capacity, 0) * walk
    spare = np.maximum(queues._replace(servers=servers).capacity - queues.arrival_rate, 1e-9)
    waited = float(backlog @ (walk + np.minimum(backlog / spare, _PAYS_BACK_SECONDS))) / 2
    return replace(then, order_seconds=then.order_seconds + waited / (queues.arrival_rate.sum() * _PAYS_BACK_SECONDS))


def _costs(queues: StationQueues, servers: Floats) -> Floats:
    return picks_present(queues._replace(servers=servers))


def _best_servers(queues: StationQueues) -> Floats:
    """Move one server at a time, from where it is missed least to where it helps most; every station keeps one."""
    servers = queues.servers.copy()
    for _ in range(_MOST_MOVED):
        costs = _costs(queues, servers)
        gain = costs - _costs(queues, servers + 1)
        loss = np.where(servers > 1, _costs(queues, np.maximum(servers - 1, 1)) - costs, np.inf)
        to = gain.argmax()
        loss[to] = np.inf
        if gain[to] - loss.min() <= _LEAST_GAIN_PER_SERVER * costs.sum():
            break
        servers[[loss.argmin(), to]] += -1, 1
    return servers
