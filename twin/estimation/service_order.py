"""Learns which waiting order a zone takes next: the oldest, the one of highest priority, or the one due first."""

from dataclasses import dataclass, field
from itertools import chain, islice
from math import inf
from typing import Literal

from twin.mirror.floor import Floor
from twin.mirror.records import Order

Serve = Literal["first-come", "priority", "due"]

_COMPARED = 3
_MEMORY = 0.998
_FEWEST_PAIRS, _CLEAR_SHARE = 8.0, 0.75


@dataclass(slots=True)
class ServiceOrderEstimate:
    """A sign test on pairs of waiting orders about which a rule and first come disagree.

    For each rule it counts the pairs that went the rule's way, and those that went by age.
    """

    wins: dict[str, float] = field(default_factory=lambda: {"priority": 0.0, "due": 0.0})
    losses: dict[str, float] = field(default_factory=lambda: {"priority": 0.0, "due": 0.0})

    def add(self, floor: Floor, taken: Order, station: int, chosen_at: float) -> None:
        """Hold an order that was chosen against the oldest and the newest that were left waiting."""
        queue = floor.queues.stations[station].queue.values()
        newest = min(max(len(queue) - _COMPARED, 0), _COMPARED)
        for pick in chain(islice(queue, _COMPARED), islice(reversed(queue), newest)):
            left = floor.orders[pick.order]
            if left.due == taken.due and left.priority == taken.priority:
                continue
            if left.begun or left.expedited or taken.expedited or not left.announced or left.created >= chosen_at:
                continue
            if left.released is not None and left.released > left.created:
                continue  # It was taken too, and is on a cart or a line.
            by_age = _sign(left.created - taken.created)
            self._count("priority", _sign(taken.priority - left.priority), by_age)
            self._count("due", 0 if left.due == taken.due else _sign((left.due or inf) - (taken.due or inf)), by_age)

    def found(self) -> Serve | None:
        """None until some pairs tell the rules apart."""
        shares = {
            rule: wins / (wins + self.losses[rule])
            for rule, wins in self.wins.items()
            if wins + self.losses[rule] >= _FEWEST_PAIRS
        }
        if shares.get("due", 0.0) > max(_CLEAR_SHARE, shares.get("priority", 0.0) - 0.02):
            return "due"
        if shares.get("priority", 0.0) > _CLEAR_SHARE:
            return "priority"
        return "first-come" if shares and max(shares.values()) < 1 - _CLEAR_SHARE else None

    def _count(self, rule: str, by_rule: int, by_age: int) -> None:
        if by_rule * by_age < 0:
            self.wins[rule] = self.wins[rule] * _MEMORY + (by_rule > 0)
            self.losses[rule] = self.losses[rule] * _MEMORY + (by_rule < 0)


def _sign(difference: float) -> int:
    return (difference > 0) - (difference < 0)
