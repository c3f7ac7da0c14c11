"""Keeps one wrong clock from dragging a zone into the future, or an unset one into the past."""

from twin.util import limits
from twin.util.instants import format_instant
from twin_adapters.decoding.clocks.epochs import LAST_UNSET_TIME, is_unset
from twin_adapters.decoding.outcomes import Accepted, Outcome, reject


class Horizon:
    """An event may be far ahead of the wall clock, as a sped-up emulator's are, or of its zone, but not of both."""

    def __init__(self, newest: float = 0.0) -> None:
        """`newest` is the last time in a recording, which is known before its events are admitted."""
        self._newest = newest
        self._latest: dict[str, float] = {}

    def resume(self, zone: str, last_event_time: float) -> None:
        self._latest[zone] = max(last_event_time, self._latest.get(zone, 0.0))

    def foresee(self, newest: float) -> None:
        self._newest = max(self._newest, newest)

    def admit(self, accepted: Accepted, now: float) -> Outcome:
        reason = self.objection(accepted.zone, accepted.event.time, now)
        return accepted if reason is None else reject(accepted.zone, reason, accepted.text.encode())

    def objection(self, zone: str, time: float, now: float) -> str | None:
        """Why an event of that time is refused. If it is not, the zone has now reached that time."""
        latest = self._latest.get(zone, 0.0)
        if time < LAST_UNSET_TIME and is_unset(time, max(latest, self._newest)):
            return (
                f"time: {format_instant(time)} is a placeholder or from a clock that was not set, "
                "and no time of receipt can stand in for it"
            )
        if time > latest:
            if time - limits.FUTURE_SECONDS > latest and time - limits.FUTURE_SECONDS > now:
                return (
                    f"time: {format_instant(time)} is more than {limits.FUTURE_SECONDS / 86_400:g} days ahead of both "
                    "the clock and the zone's last event"
                )
            self._latest[zone] = time
        return None
