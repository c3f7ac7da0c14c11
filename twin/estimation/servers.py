"""How many of a station's servers are really at work, and how soon its orders give up."""

from dataclasses import dataclass
from math import exp

_GIVE_UP_MEMORY, _FEWEST_GIVE_UPS = 0.998, 2.5


@dataclass(slots=True)
class ServerEstimate:
    """The number of servers at work at a station, and the rate at which its waiting picks are cancelled.

    While picks wait, every server at work is busy, so the count follows the busy ones. It never stays below them.
    """

    servers: float = 1.0
    since: float = 0.0
    """When the number of busy servers last changed."""
    waited: float = 0.0
    give_ups: float = 0.0
    planned: int | None = 0
    """The number that it was last told. None if that was not stored."""
    rostered: int = 0
    shift_end: float = 0.0
    """`servers` holds for a shift of `rostered` people, which ends then."""
    departed: float | None = None
    """Since when `servers` has differed from `rostered`."""
    is_announced: bool = False
    """An event gave the number during this shift."""

    def begin_shift(self, rostered: int, end: float) -> None:
        self.servers = self.rostered = rostered
        self.shift_end = end
        self.departed = None
        self.is_announced = False

    def departure_ends(self, now: float) -> float:
        """Unless it was announced, a departure from the roster is taken to last twice as long again as it has."""
        return self.shift_end if self.is_announced else min(3 * now - 2 * (self.departed or now), self.shift_end)

    def plan(self, servers: int) -> None:
        if self.planned not in (None, servers):
            self.servers = servers
        self.planned = servers

    def observe(self, time: float, busy: int, waiting_since: float | None, pick_seconds: float) -> None:
        """`busy` has held until now. A wait that is short against a pick is taken for the delay in dispatching it."""
        if waiting_since is not None and pick_seconds > 0:
            lasted = time - max(self.since, waiting_since + 0.1 * pick_seconds)
            if lasted > 0:
                self.servers += (max(busy, 1) - self.servers) * (1 - exp(-lasted / pick_seconds))
        self.since = max(time, self.since)
        self.departed = None if round(self.servers) == self.rostered else self.departed or time

    def at_least(self, busy: int) -> None:
        self.servers = max(self.servers, busy)

    def wait_ended(self, seconds: float, gave_up: bool) -> None:
        self.waited = self.waited * _GIVE_UP_MEMORY + max(seconds, 0.0)
        self.give_ups = self.give_ups * _GIVE_UP_MEMORY + gave_up

    @property
    def give_up_rate(self) -> float:
        """For each second that a pick waits."""
        return self.give_ups / self.waited if self.give_ups > _FEWEST_GIVE_UPS and self.waited > 0 else 0.0
