"""Finds the line of an order that an event is about."""

from collections.abc import Iterable

from twin.mirror.records import Pick
from twin.util.stations import NOWHERE


def line_for(picks: Iterable[Pick], index: int, sku: str | None) -> Pick | None:
    """The waiting pick that fits best. The SKU counts for more than the station, since products move."""
    best, best_fit = None, 0
    for pick in picks:
        if pick.started is not None:
            continue
        place = 2 if pick.station == index else 1 if pick.station == NOWHERE else 0
        if sku is None or pick.sku == sku:
            if place == 2:
                return pick
            fit = 6 + place
        else:
            fit = 3 + place if pick.sku is None else place
        if fit > best_fit:
            best, best_fit = pick, fit
    return best


def is_line(pick: Pick, index: int, sku: str | None) -> bool:
    """Whether a pick that came before its order was announced can be the line with this station and SKU."""
    if sku is None or pick.sku is None:
        return sku is None or index in (NOWHERE, pick.station)
    return sku == pick.sku
