"""Fits a zone's stored state to a site file that was edited since, keeping all that still applies."""

from typing import Any

from twin.config.zone import ZoneConfig
from twin.engine.state import ZoneState
from twin.simulation.parameters import ParameterCache
from twin.util.stations import NOWHERE, Renumbering


def follow_stations(state: ZoneState[Any], stations: Renumbering) -> None:
    """Finish what renumbering began. The picks of a station that is gone wait again, with no station."""
    floor = state.floor
    for order in floor.orders.values():
        unplaced = [pick for pick in order.picks if pick.station == NOWHERE]
        order.unplaced = len(unplaced)
        for pick in unplaced:
            pick.started = pick.robot = None
        if order.station == NOWHERE:
            order.released = None
    for order in floor.closed.values():
        order.visited = sorted(set(order.visited) - {NOWHERE})
    for robot in floor.robots.values():
        if robot.station == NOWHERE:
            robot.present = False
            robot.order = None
    floor.slots = {sku: index for sku, index in floor.slots.items() if index != NOWHERE}
    reorder = state.stream.reorder
    gone = set(stations.old) - set(stations.new)
    held = sorted(entry for entry in reorder.held if gone.isdisjoint(_stations_in(entry[2])))
    state.stream.applied += len(reorder.held) - len(held)
    reorder.held = held
    state.estimates.follow_stations(stations)
    state.parameters = ParameterCache()
    state.network.figures = None
    state.new_orders.stand_ins = {}


def follow_rules(state: ZoneState[Any], config: ZoneConfig) -> None:
    """Where the site file was edited after an event changed a rule or a slot, the file has the later word."""
    floor = state.floor
    before = state.planned
    state.planned = {key: getattr(config, key, None) for key in ("discipline", "limit", "line_capacity")}
    state.planned["servers"] = dict(zip(config.stations, getattr(config, "servers", ()), strict=False))
    state.planned["slots"] = getattr(config, "slots", {})
    index_of = config.station_index
    for sku, station in state.planned["slots"].items():
        if sku not in floor.slots or (before and before["slots"].get(sku) != station):
            index = index_of[station]
            if floor.place_of(sku) not in (index, NOWHERE):
                state.estimates.demand.moved[sku] = index
            floor.slots[sku] = index
    for key, rule in list(floor.rules.items()) if before else ():
        if key == "servers":
            floor.rules[key] = {at: rule[at] for at in rule if before[key].get(at) == state.planned[key].get(at)}
        elif before[key] != state.planned[key]:
            del floor.rules[key]


def _stations_in(event: Any) -> list[str | None]:
    return [getattr(part, "station", None) for part in (event, *(getattr(event, "lines", None) or ()))]
