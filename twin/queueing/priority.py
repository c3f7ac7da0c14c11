"""Closed forms for a sorter that makes one ordinary pick at a visit and then empties its priority station.

The model is that of "A Polling-Based Dynamic Order-Picking System considering Priority Orders".
"""

import numpy as np

from twin.queueing.limited import extra_time, spare_share
from twin.queueing.limited_run import LimitedRoute
from twin.util.compiled import Floats


def priority_wait(route: LimitedRoute, served_rate: Floats) -> float:
    """Exact for any stations: what is left of the pick or switch under way, and the priority picks ahead."""
    travel = float(route.switch_mean.sum())
    under_way = route.priority_rate * route.priority_mean**2 * (1 + route.priority_scv)
    under_way += float(served_rate @ (route.pick_mean**2 * (1 + route.pick_scv)))
    if travel > 0:
        visit_rate = (spare_share(route) - float(served_rate @ extra_time(route))) / travel
        empty_visit_rate = np.maximum(visit_rate - served_rate, 0)
        under_way += float(empty_visit_rate @ (route.switch_mean**2 * (1 + route.switch_scv)))
    return under_way / (2 * spare_share(route))


def stations_are_equal(route: LimitedRoute, arrival_rate: Floats) -> bool:
    figures = (arrival_rate, route.pick_mean, route.pick_scv, route.switch_mean, route.switch_scv)
    return all(np.ptp(figure) <= 1e-12 * figure.max() for figure in figures)


def ordinary_wait(route: LimitedRoute, arrival_rate: Floats) -> float:
    """Exact for equal stations: the priority wait and half the other switches, stretched by all the picks."""
    other_switches = float(route.switch_mean[1:].sum())
    free = spare_share(route) - float(arrival_rate @ route.pick_mean)
    return (priority_wait(route, arrival_rate) + other_switches / 2) / free
