"""What the studies of a milkrun share: its demand as the fleet bears it, and the same zone at other loads."""

from collections.abc import Iterable

from twin.config.kinds.milkrun import MilkrunConfig
from twin.queueing.fleet import FleetLoad
from twin.queueing.route_steady import basket_demand, fleet_of, route_of
from twin.studies.result import StudyColumn, require_planned
from twin.util.errors import InputError

LOAD = StudyColumn("load", "Load", "share")
"""The order rate as a share of the most that the zone can take."""
ORDER_TIME = StudyColumn("order_seconds", "Order time", "seconds")


def planned_load(config: MilkrunConfig) -> FleetLoad:
    """Raises `InputError` unless the zone plans orders that take time."""
    require_planned(config, "order_rate", "baskets", "pick_time", "switch_time")
    route = route_of(config, config.discipline, to_depot=True)
    load = FleetLoad(route, fleet_of(config), basket_demand(config).by_station)
    if not load.order_rate:
        raise InputError("order_rate: is 0, so there are no orders to study")
    if not load.picking:
        raise InputError("pick_time: is 0, so no demand loads the pickers")
    return load


def at_loads(config: MilkrunConfig, loads: Iterable[float]) -> dict[float, MilkrunConfig]:
    """The zone at each of these loads and, if it keeps up, at its planned one, in rising order."""
    planned = planned_load(config)
    rate = planned.order_rate / planned.saturation
    others = (load for load in loads if abs(load - planned.saturation) > 0.02)
    zones = {load: config.model_copy(update={"order_rate": load * rate}) for load in others}
    return dict(sorted((zones | ({planned.saturation: config} if planned.saturation < 1 else {})).items()))


def spread(first: int, last: int, most: int, *also: int | None) -> list[int]:
    """At most `most` whole numbers from `first` to `last`, closer together at the start, and those in `also`."""
    if last - first < most:
        values = set(range(first, last + 1))
    else:
        values = {first + step + round((last - first - most + 1) * (step / (most - 1)) ** 2) for step in range(most)}
    return sorted(values | {value for value in also if value is not None})
