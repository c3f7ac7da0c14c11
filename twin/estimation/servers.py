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

    def at_least(self, busy: int) -> None:
        self.servers = max(self.servers, busy)

    def wait_ended(self, seconds: float, gave_up: bool) -> None:
        self.waited = self.waited * _GIVE_UP_MEMORY + max(seconds, 0.0)
        self.give_ups = self.give_ups * _GIVE_UP_MEMORY + gave_up

    @property
    def give_up_rate(self) -> float:
        """For each second that a pick waits."""
        return self.give_ups / self.waited if self.give_ups > _FEWEST_GIVE_UPS and self.waited > 0 else 0.0
