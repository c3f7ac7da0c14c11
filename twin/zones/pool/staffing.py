"""A pool's staffing advice, by marginal analysis: which servers would do more good at another station."""

import numpy as np

from twin.advice.effect import LEAST_GAIN, worthwhile_effect
from twin.advice.noise import surely_gains
from twin.advice.phrases import joined
from twin.advice.queues import StationQueues, picks_present, resampled
from twin.config.kinds.pool import PoolConfig
from twin.forecasting.snapshot import Snapshot
from twin.schema.decisions import MoveServers, Proposal
from twin.util.compiled import Floats
from twin.zones.pool.steady import solve

_MOST_MOVED = 20
_LEAST_GAIN_PER_SERVER = 0.05
_LIFETIME_SECONDS = 1800.0


def new_staffing(snapshot: Snapshot[PoolConfig], queues: StationQueues) -> list[Proposal]:
    config, servers = snapshot.figures, _best_servers(queues)
    if (servers == queues.servers).all():
        return []
    drawn = resampled(snapshot, queues)
    if not surely_gains(picks_present(drawn).sum(axis=1), _costs(drawn, servers).sum(axis=1), LEAST_GAIN):
        return []
    counts = tuple(int(count) for count in servers)
    effect = worthwhile_effect(solve(config), solve(config.model_copy(update={"servers": counts})))
    if effect is None:
        return []
    changes = [row for row in zip(config.stations, config.servers, counts, strict=True) if row[1] != row[2]]
    steps = [f"{new} at {name} instead of {old}" for name, old, new in sorted(changes, key=lambda row: row[1] - row[2])]
    action = MoveServers(servers={name: new for name, _, new in changes})
    return [effect.proposal(action, f"Move servers: {joined(steps, 'more station')}.", _LIFETIME_SECONDS)]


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
