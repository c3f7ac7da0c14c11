"""Calls a zone's models, so that they are loaded or compiled before real events need them."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from twin.config.kinds.pool import PoolConfig
from twin.config.kinds.rack_floor import RackFloorConfig
from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.engine.analysis import analyse
from twin.engine.zone import ZoneTwin
from twin.forecasting.boosting import predict
from twin.schema.event_models import event_from
from twin.schema.events import Event


@cache
def warm_up_network() -> None:
    """The network simulation, which is all that the outlook needs."""
    warm_up(PoolConfig.model_validate({"stations": ["a"]}))


@cache
def warm_up_trees() -> None:
    """The evaluation of the learned correction, which any kind of zone may need."""
    predict(np.zeros((1, 4)), np.zeros((0, 2)), np.zeros(1))


def warm_up(config: ZoneConfig) -> None:
    """Run a throwaway twin of the zone on made-up events."""
    twin = ZoneTwin("", config, Settings())
    for event in _made_up_events(config.all_stations[:2]):
        twin.submit(event)
    analyse(twin.snapshot())


def warm_up_other_rules(config: ZoneConfig) -> None:
    """What the zone needs if its events show that it works by other rules than those declared."""
    if isinstance(config, RackFloorConfig) and config.refill != "slot":
        warm_up(config.changed(refill="slot"))


def _made_up_events(stations: tuple[str, ...]) -> Iterator[Event]:
    steps = "order.created order.assigned tote.arrived robot.arrived robot.pick_started robot.pick_finished"
    time = 1e9
    for number in range(40):
        for step in (*steps.split(), "order.completed", "robot.departed"):
            time += 1
            names = {"id": "e", "order": str(number), "robot": "r", "station": stations[number % len(stations)]}
            yield event_from({"type": step, "time": time, **names})
