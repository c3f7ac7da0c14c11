"""How much longer than usual a pick of some SKU or quantity takes."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import log2, sqrt

from twin.util.stations import Renumbering

_MOST_GROUPS = 20_000
_GROUP_MEMORY, _MEMORY = 100, 5_000


@dataclass(slots=True)
class GroupEffect:
    """Each group's mean ratio to the usual time, shrunk towards 1 by how much groups really differ (empirical Bayes).

    That is measured as the covariance of a ratio with its group's earlier mean, which noise alone leaves at zero.
    """

    groups: dict[str, tuple[int, float]] = field(default_factory=dict)
    count: int = 0
    variance: float = 0.0
    covariance: float = 0.0
    covariance_squares: float = 0.0
    between: float = 0.0
    """The variance between groups, less three standard errors: zero unless the data supports an effect."""

    def factor(self, group: str) -> float:
        if not self.between or group not in self.groups:
            return 1.0
        count, excess = self.groups[group]
        signal = count * self.covariance
        return max(1 + excess * signal / (signal + max(self.variance - self.covariance, 1e-6)), 0.02)

    def add(self, group: str, ratio: float) -> None:
        excess = min(ratio, 20.0) - 1
        count, mean = self.groups.get(group, (0, 0.0))
        if count:
            self.count = pairs = min(self.count + 1, _MEMORY)
            product = excess * mean
            self.variance += (excess * excess - self.variance) / pairs
            self.covariance += (product - self.covariance) / pairs
            self.covariance_squares += (product * product - self.covariance_squares) / pairs
            self.between = max(self.covariance - 3 * sqrt(self.covariance_squares / pairs), 0.0)
        elif len(self.groups) >= _MOST_GROUPS:
            self.groups = dict(sorted(self.groups.items(), key=lambda item: -item[1][0])[: _MOST_GROUPS // 2])
        count = min(count + 1, _GROUP_MEMORY)
        self.groups[group] = (count, mean + (excess - mean) / count)


@dataclass(slots=True)
class PickEffects:
    """The effects of a pick's quantity and SKU on its time, which multiply."""

    quantity: GroupEffect = field(default_factory=GroupEffect)
    sku: GroupEffect = field(default_factory=GroupEffect)

    def work(self, station: int, sku: str | None, qty: float | None) -> float:
        """The pick's expected time, in units of its station's mean."""
        work = self.quantity.factor(_size_class(qty)) if qty and self.quantity.between else 1.0
        return work * self.sku.factor(f"{station} {sku}") if sku and self.sku.between else work

    def add(self, station: int, sku: str | None, qty: float | None, ratio: float) -> None:
        if qty:
            size = _size_class(qty)
            factor = self.quantity.factor(size)
            self.quantity.add(size, ratio)
            ratio /= factor
        if sku:
            self.sku.add(f"{station} {sku}", ratio)

    def by_quantity(self, most: int) -> list[float]:
        """The factor for each quantity from 1 on. One that has not been seen is like the one before it."""
        factors: list[float] = []
        for qty in range(1, most + 1) if self.quantity.between else ():
            size = _size_class(qty)
            factors.append(self.quantity.factor(size) if size in self.quantity.groups or not factors else factors[-1])
        return factors

    def follow_stations(self, renumbering: Renumbering) -> None:
        groups = ((group.split(" ", 1), effect) for group, effect in self.sku.groups.items())
        self.sku.groups = {f"{renumbering.new_index(int(at))} {sku}": effect for (at, sku), effect in groups}

    def unexplained(self, scv: float) -> float:
        """What is left of a station's scv once a pick's SKU and quantity are known."""
        return max((1 + scv) / ((1 + self.quantity.between) * (1 + self.sku.between)) - 1, 0.05 * scv)


@lru_cache(maxsize=1024)
def _size_class(qty: float) -> str:
    return str(round(3 * log2(qty)))
