"""The rules by which a rack floor is run, as its events show them."""

from dataclasses import dataclass, field
from typing import Literal

from twin.config.kinds.rack_floor import Fetch, Fill
from twin.mirror.floor import Floor
from twin.mirror.records import Order
from twin.util.stations import NOWHERE

_MEMORY = 1_000
_RULE_MEMORY = 200
_FEWEST_RELEASES, _FEWEST_PICKS = 12, 30
_AT_ONCE_SECONDS = 5.0
"""The orders of one batch are released within so long."""
_SLOT_SHARE, _RULE_SHARE = 0.4, 0.6
_PASSED_OVER = 1.1
"""In turn, a larger order has its first pick sooner than a lone line. From this ratio on, it is passed over."""


@dataclass(slots=True)
class RecentMean:
    """An exponentially weighted mean, which is the plain mean of its first values."""

    mean: float = 0.0
    count: int = 0

    def add(self, value: float, memory: int = _MEMORY) -> None:
        self.count += 1
        self.mean += (value - self.mean) / min(self.count, memory)


@dataclass(slots=True)
class Habits:
    """The evidence for each rule. Only events that tell one rule from another count."""

    tops_up: RecentMean = field(default_factory=RecentMean)
    """Whether an order joined a station that was at work, rather than waiting for one to run empty."""
    fullest: RecentMean = field(default_factory=RecentMean)
    emptiest: RecentMean = field(default_factory=RecentMean)
    lone_wait: RecentMean = field(default_factory=RecentMean)
    """From release to the first pick, for orders of one line. `other_wait` is for the others."""
    other_wait: RecentMean = field(default_factory=RecentMean)

    def add_release(self, floor: Floor, order: Order, slots: int) -> bool:
        """Says whether the order went to another station than the floor's usual rule gives."""
        if order.begun or order.released is None:
            return False  # Only its first pick has shown where it is.
        at = floor.queues.stations[order.station].released
        # Orders that lost events have left behind are no sign of work.
        lately = floor.releases - slots * len(floor.queues.stations)
        first = next((it for it in at.values() if it.picks and it.release_serial > lately), order)
        if first is order:
            if order.released - order.created > _AT_ONCE_SECONDS:
                self.tops_up.add(False, _RULE_MEMORY)
        elif first.begun or order.released - (first.released or 0.0) > _AT_ONCE_SECONDS:
            # One that overfills the station belongs to a batch that is released early.
            self.tops_up.add(len(at) <= slots + 1, _RULE_MEMORY)
        before = len(at) - 1
        walls = [len(it.released) for it in floor.queues.stations[:NOWHERE] if it.released is not at]
        others = [wall for wall in walls if wall < slots]
        if not others or min(others) == max(others) == before:
            return False
        self.fullest.add(before >= max(others), _RULE_MEMORY)
        self.emptiest.add(before <= min(others), _RULE_MEMORY)
        fill = self.fill()
        return before < max(others) if fill == "fullest" else fill == "emptiest" and before > min(others)

    def add_pick(self, order: Order, time: float) -> None:
        if order.released is not None and order.announced and not order.done and time > order.released:
            (self.lone_wait if order.lines == 1 else self.other_wait).add(time - order.released)

    def refill(self) -> Literal["batch", "slot"] | None:
        if self.tops_up.count < _FEWEST_RELEASES:
            return None
        return "slot" if self.tops_up.mean > _SLOT_SHARE else "batch"

    def fill(self) -> Fill | None:
        if self.fullest.count < _FEWEST_RELEASES:
            return None
        if max(self.fullest.mean, self.emptiest.mean) < _RULE_SHARE:
            return "any"
        return "fullest" if self.fullest.mean > self.emptiest.mean else "emptiest"

    def fetch(self) -> Fetch | None:
        if min(self.lone_wait.count, self.other_wait.count) < _FEWEST_PICKS:
            return None
        return "completing" if self.other_wait.mean > _PASSED_OVER * self.lone_wait.mean else "oldest"
