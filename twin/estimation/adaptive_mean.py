"""The mean of a stream of times: steady while the stream is, and quick when it shifts.

Shifts are found by a generalised likelihood-ratio change-point test for the mean of gamma-distributed samples (see
"Detection of Abrupt Changes: Theory and Application"). A level is a stretch of samples with one mean.
"""

from dataclasses import dataclass, field
from math import exp, log, sqrt
from typing import NamedTuple

BLOCK = 8
_MOST_BLOCKS = 36
_MEMORY = 100_000
_SMALLEST_SHIFT = 0.05
_SMALLEST_SCV = 0.0025

_SUSPECTED = 0.7
"""The probability of a change from which the estimate follows the new level."""
_CONFIRMED = 11.0
"""The log-likelihood ratio from which the old level is dropped."""
_LONGEST_BURST = 200
"""After a level of so few samples, the one before it may return."""

# What is assumed of changes: one in so many samples, and rarer the longer the level has held; and the share and
# log-scale deviation of small and large ones.
_SAMPLES_PER_CHANGE = 600
_SHIFTS = ((0.99, 0.2), (0.01, 1.0))


class MeanShift(NamedTuple):
    """A detected change: when it began, and the figure before and after it."""

    time: float
    before: float
    after: float


class ChangePoint(NamedTuple):
    """A boundary between blocks at which the mean may have changed. `evidence` is the log-likelihood ratio."""

    evidence: float
    first_block: int
    before: float
    after: float
    variance: float
    """Of the shift's logarithm."""
    moments: float
    """How many samples this boundary stands for."""


@dataclass(slots=True)
class SampleBlock:
    """The count, sum and sum of squares of consecutive samples, and the time of the first."""

    start: float
    count: float = 0.0
    total: float = 0.0
    squares: float = 0.0

    def absorb(self, other: "SampleBlock") -> None:
        self.count += other.count
        self.total += other.total
        self.squares += other.squares


def scv_of(count: float, total: float, squares: float) -> float:
    if count < 2 or total * total <= 0:
        return 0.0
    scv = (count * squares / (total * total) - 1) * count / (count - 1)
    return scv if scv > 1e-9 else 0.0


def interval(mean: float, scv: float, count: float) -> tuple[float, float]:
    """A mean's 95% interval, on the log scale so that it stays positive, and wider for few samples (Student's t)."""
    spread = exp(min((1.96 + 4 / max(count - 1, 1)) * sqrt(scv / count), 20))
    return mean / spread, mean * spread


def _weigh(changes: list[ChangePoint], samples: float) -> tuple[float, float]:
    """The posterior probability that one of the changes has happened, and the mean to expect if so."""
    weights = total = 0.0
    for change in changes:
        shift = min(max(log(max(change.after, 1e-9) / max(change.before, 1e-9)), -3.0), 3.0)
        odds = exp(min(change.evidence, 200.0)) * change.moments / (_SAMPLES_PER_CHANGE + samples)
        for share, size in _SHIFTS:
            spread = size * size + change.variance
            weight = odds * share * exp(-shift * shift / (2 * spread)) * sqrt(change.variance / spread)
            weights += weight
            total += weight * change.after * exp(-shift * change.variance / spread)
    return (weights / (1 + weights), total / weights) if weights else (0.0, 0.0)


@dataclass(slots=True)
class AdaptiveMean:
    """A mean that drops its history when a change is detected.

    History is kept in blocks that grow with age, so memory and work are logarithmic in its length.

    Whenever a block fills, every boundary is tried as the moment of a change, by the likelihood ratio of two gamma
    means against one. `count`, `total` and `squares` sum the part of the history that the estimate rests on.
    """

    blocks: list[SampleBlock] = field(default_factory=list)
    count: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    is_whole: bool = True
    """Whether those sums cover every block, as they do unless a change is suspected."""
    lean: float = 0.0
    """What `expected` adds to the total."""
    overshoot: float = 0.0
    """What the total is too high by since the last change, which was found when noise made it look its largest."""
    hedge: float = 1.0
    """A factor on `expected` for forecasts, which do best with even an unlikely change weighed by its probability."""
    earlier: SampleBlock | None = None
    """The level that the last change ended."""

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def expected(self) -> float:
        """The mean from now on. After a change it holds back a little, until samples bear the new level out."""
        return min(max(self.total + self.lean, self.total / 4), self.total * 4) / self.count

    @property
    def drift(self) -> float:
        """The expected mean over that of the whole history."""
        total = sum(block.total for block in self.blocks)
        return self.expected * sum(block.count for block in self.blocks) / total if total > 0 else 1.0

    @property
    def scv(self) -> float:
        return scv_of(self.count, self.total, self.squares)

    def add(self, time: float, value: float) -> MeanShift | None:
        blocks = self.blocks
        if not blocks or blocks[-1].count >= BLOCK:
            blocks.append(SampleBlock(time))
        block = blocks[-1]
        square = value * value
        block.count += 1.0
        block.total += value
        block.squares += square
        self.count += 1.0
        self.total += value
        self.squares += square
        return self._review() if block.count >= BLOCK else None

    def forget_before(self, time: float) -> None:
        self.restart([block for block in self.blocks[:-2] if block.start >= time] + self.blocks[-2:])

    def restart(self, blocks: list[SampleBlock]) -> None:
        self.blocks, self.lean, self.overshoot, self.hedge = blocks, 0.0, 0.0, 1.0
        self.earlier = None
        self._rest_on(0)

    def _rest_on(self, first: int) -> None:
        count = total = squares = 0.0
        for block in self.blocks[first:]:
            count += block.count
            total += block.total
            squares += block.squares
        self.count, self.total, self.squares, self.is_whole = count, total, squares, first == 0

    def _review(self) -> MeanShift | None:
        if len(self.blocks) > _MOST_BLOCKS:
            self._merge_old_blocks()
            self._rest_on(0)
        elif not self.is_whole:
            self._rest_on(0)
        changes = self._possible_changes()
        if not changes:
            self.lean, self.hedge = -self.overshoot, 1.0
            return None
        unchanged = (self.total - self.overshoot) / self.count
        probability, changed = _weigh(changes, self.count)
        likeliest = max(changes)
        suspected = probability > _SUSPECTED or likeliest.evidence >= _CONFIRMED
        if suspected:
            self._rest_on(likeliest.first_block)
        expected = changed if suspected else unchanged
        self.lean = expected * self.count - self.total
        self.hedge = (unchanged + probability * (changed - unchanged)) / expected if expected > 0 else 1.0
        if likeliest.evidence < _CONFIRMED:
            return None
        self.overshoot, self.hedge = -self.lean, 1.0
        time = self.blocks[likeliest.first_block].start
        self._end_level(likeliest.first_block)
        return MeanShift(time, likeliest.before, self.mean)

    def _end_level(self, first_kept: int) -> None:
        """If it was only a burst, take up the history before it again, which would take long to gather anew."""
        ended = SampleBlock(self.blocks[0].start)
        for block in self.blocks[:first_kept]:
            ended.absorb(block)
        del self.blocks[:first_kept]
        earlier, self.earlier = self.earlier, ended
        if earlier and ended.count <= _LONGEST_BURST < earlier.count:
            low, high = interval(self.mean, self.scv, self.count)
            if low <= earlier.total / earlier.count <= high:
                self.restart([earlier, *self.blocks])

    def _possible_changes(self) -> list[ChangePoint]:
        blocks, all_count, all_total, all_squares = self.blocks, self.count, self.total, self.squares
        mean = all_total / all_count
        worth_a_look = 4 * (all_squares / all_count - mean * mean) / all_count
        changes: list[ChangePoint] = []
        if worth_a_look <= 0.0:
            return changes
        count = total = squares = 0.0
        first = len(blocks)
        for block in blocks[:0:-1]:
            first -= 1
            count += block.count
            total += block.total
            squares += block.squares
            excess = total - mean * count
            old_count = all_count - count
            if excess * excess <= worth_a_look * old_count * count or old_count < 2 * BLOCK:
                continue
            before, after = (all_total - total) / old_count, total / count
            if abs(after - before) <= _SMALLEST_SHIFT * before:
                continue
            # The wilder side sets the noise, so that one outlier or one burst is not taken for a change.
            noise = max(
                scv_of(count, total, squares),
                scv_of(old_count, all_total - total, all_squares - squares),
                _SMALLEST_SCV,
            )
            if min(count, old_count) < 5 * noise:
                continue
            evidence = -(count * log(max(after / mean, 1e-3)) + old_count * log(max(before / mean, 1e-3))) / noise
            variance = noise / count + noise / old_count
            changes.append(ChangePoint(evidence, first, before, after, variance, blocks[first - 1].count))
        return changes

    def _merge_old_blocks(self) -> None:
        merged: list[SampleBlock] = []
        newer = 0.0
        for block in reversed(self.blocks):
            if newer > _MEMORY:
                break
            if merged and block.count + merged[-1].count <= 0.4 * newer - BLOCK:
                newer += block.count
                block.absorb(merged[-1])
                merged[-1] = block
            else:
                newer += block.count
                merged.append(block)
        self.blocks = merged[::-1]
