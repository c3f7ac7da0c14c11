"""How fast orders come."""

from dataclasses import dataclass, field

from twin.estimation.adaptive_mean import AdaptiveMean, MeanShift

_SHORTEST_BREAK, _SHORTEST_SHIFT = 300.0, 3600.0


@dataclass(slots=True)
class ArrivalEstimate:
    """The rate of a zone's orders, from the gaps between them."""

    gaps: AdaptiveMean = field(default_factory=AdaptiveMean)
    last: float | None = None
    active_since: float = 0.0

    def add(self, time: float) -> MeanShift | None:
        """Count an arrival. A shift's figures are rates."""
        last = self.last
        if last is None:
            self.last = self.active_since = time
            return None
        gap = max(time - last, 0.0)
        self.last = last + gap
        if gap > _SHORTEST_BREAK and self.gaps.count >= 10 and gap > 30 * self.gaps.mean:
            # A lull after a long run is a break or a night. After a short run it is the gap between waves, and counts.
            ran_for, self.active_since = last - self.active_since, time
            if ran_for > min(gap, _SHORTEST_SHIFT):
                return None
        shift = self.gaps.add(last, gap)
        if shift is None or min(shift.before, shift.after) <= 0:
            return None
        return MeanShift(shift.time, 1 / shift.before, 1 / shift.after)

    def forget_last(self) -> None:
        self.last = None

    def rate(self, now: float) -> tuple[float, float, float] | None:
        """Orders a second, the scv of their gaps, and the samples behind both."""
        gaps = self.gaps
        if gaps.total <= 0:
            return None
        quiet, scv = now - self.last if self.last else 0.0, gaps.scv
        if quiet > 60 and quiet > 15 * gaps.mean * max(scv, 1):
            return 1 / quiet, 1.0, 1.0
        return 1 / gaps.expected, scv, gaps.count
