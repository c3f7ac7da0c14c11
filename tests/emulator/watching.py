"""A twin that watches an emulated zone."""

from tests.emulator.sites import site_of
from twin_adapters.testing import Scenario

PLANNED = (
    *("arrival_rate", "priority_arrival_rate", "order_rate", "baskets", "order_sizes", "tote_rate", "routing"),
    *("pick_time", "priority_pick_time", "switch_time", "robots", "robot_speed"),
)


def unplanned_site(zone, **changes):
    return site_of(zone, **changes | dict.fromkeys(PLANNED) | {"trouble": None})


def watch(zone, seed=1, **changes):
    """The twin is told the zone's structure and none of its figures, so it knows only what the events say."""
    told = unplanned_site(zone, **changes)
    return Scenario(site_of(zone, **changes), seed, twin_site=told, forecasts=False, review_seconds=None)


def state(zone):
    """Of a report or of a truth."""
    queues = {name: station.queue_length for name, station in zone.stations.items()}
    return queues, zone.open_orders, zone.completed_orders, zone.cancelled_orders
