"""The latest plan of a rack floor, and whether the floor follows plans."""

from collections import Counter, deque

from twin.mirror.floor import Floor
from twin.schema.decisions import Allocate
from twin.zones.rack_floor.habits import RecentMean
from twin.zones.rack_floor.turns import RackVisit

_MEMORY, _FEWEST, _FOLLOWED_SHARE = 100, 20, 0.6
_MOST_VISITS = 1_000


class OpenPlan:
    """It is not stored: after a restart, the next plan and some twenty releases bring it back."""

    def __init__(self) -> None:
        self.action: Allocate | None = None
        """Replaced whole, so the adviser's thread may set it."""
        self.visits: deque[RackVisit] = deque(maxlen=_MOST_VISITS)
        """The latest, by which the next plan knows what is left of this one."""
        self._kept = RecentMean()

    @property
    def followed(self) -> Allocate | None:
        """The plan, if most releases of late were as planned."""
        return self.action if self._kept.count >= _FEWEST and self._kept.mean > _FOLLOWED_SHARE else None

    def add_release(self, floor: Floor, name: str, station: str, by_slot: bool) -> None:
        """A release is as planned if the order is in the first batch that the station has left, give or take a slot."""
        action, ahead = self.action, 0
        for batch in action.batches if action else ():
            if batch.station != station:
                continue
            if name in batch.orders:
                self._kept.add(True, _MEMORY)
                return
            ahead += any(is_unreleased(floor, other) for other in batch.orders)
            if ahead > by_slot:
                self._kept.add(False, _MEMORY)
                return


def is_unreleased(floor: Floor, name: str) -> bool:
    return name in floor.orders and floor.orders[name].released is None


def next_orders(floor: Floor, plan: Allocate, batches: int) -> list[str]:
    """The waiting orders of each station's next few batches, which the next plan is likely to leave where they are."""
    names: list[str] = []
    served: Counter[str] = Counter()
    for batch in plan.batches:
        waiting = [name for name in batch.orders if is_unreleased(floor, name)]
        if waiting and served[batch.station] < batches:
            served[batch.station] += 1
            names += waiting
    return names
