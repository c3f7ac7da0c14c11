"""How the mirror of one kind of zone differs from that of another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from twin.schema.event_fields import Discipline


@dataclass(frozen=True, slots=True)
class MirrorRules:
    """What the events of a zone imply."""

    route: Discipline | None = None
    """Where robots circle stations at which products are slotted: their discipline, which says when gates close."""
    completes_at_depot: bool = False
    """Picked orders ride along until the robot has come round."""
    releases_orders: bool = False
    """Stations work on whole orders, so work on an order shows that it was released."""
    releases_on_totes: bool = False
    """So does a tote for it."""
    visits_stations: bool = True
    """Robots arrive and depart, so a visit with no such event has lost it."""
    one_pick_at_a_time: bool = True
    splits_lines: bool = False
    """A pick of less than its line's quantity leaves the rest open."""
    completes_at_last_pick: bool = False
    most_overtaken: int = 300
    """How many later picks may start before one that still waits is taken to be gone."""
    patience: Callable[[], int] = lambda: 1
    """A factor on that number, for rules that a zone learns as it goes."""


class UpstreamTerms(NamedTuple):
    """What an order keeps on its way through a flow, whether or not each zone's events repeat it."""

    size: int
    """Its lines in its first zone. That stands for the quantity of a pick that names no product."""
    due: float | None
    priority: int
    expedited: bool


@dataclass(frozen=True, slots=True)
class Expectations:
    """What the mirror must be told from outside."""

    work: Callable[[int, str | None, float | None], float]
    """A pick's expected time in units of its station's mean, from its station, SKU and quantity."""
    longest_pick: Callable[[int], float | None]
    """The time past which a pick at a station cannot still be running, if that is known."""
    mean_pick: Callable[[int], tuple[float, float] | None]
    """The mean and the scv of a station's pick time, if they are known."""
    was_working: Callable[[float, float], bool]
    """Whether the zone works from one time to another without a pause."""
    upstream: Callable[[str], UpstreamTerms | None]
    """What the zones before know of an order."""
