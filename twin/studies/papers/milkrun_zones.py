"""The milkrun paper's test zones and its real one. Their orders are drawn from its description."""

from itertools import combinations_with_replacement, product

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig

_ORDER_SIZES = ((1, 2), (2, 5), (5, 10))
_STATIONS = 8
_REAL_TRAVEL = {"positions": 2, "across": 2.0, "along": 2.5, "next_aisle": 9.6, "depot": 63.0}
_REAL_PICK = {"mean": 1.51, "scv": 3.82 / 1.51**2 - 1}
_ONE_UNIT_SHARE = 0.64


def _small_zone(pick: float, travel: float, load: float, kinds: int, sizes: tuple[int, int]) -> MilkrunConfig:
    """A symmetric instance of the paper's Table 1, with `kinds` of order. Equal arguments give the same zone."""
    random = np.random.default_rng([kinds, *sizes, round(100 * load), round(10 * pick), round(10 * travel)])
    names = [str(number) for number in range(_STATIONS)]
    shares, lines = random.uniform(0.02, 0.2, kinds), random.integers(sizes[0], sizes[1] + 1, kinds)
    shares /= shares.sum()
    baskets = [
        {"share": share, "skus": random.choice(names, size).tolist()}
        for share, size in zip(shares.tolist(), lines, strict=True)
    ]
    times = {"pick_time": {"mean": pick, "scv": 1}, "switch_time": {"mean": travel, "scv": 1}}
    demand = {"order_rate": load / pick / float(shares @ lines), "baskets": baskets}
    return MilkrunConfig.model_validate({"stations": names, "slots": {name: name for name in names}} | times | demand)


def small_zones(times: list[tuple[float, float]], loads: list[float], kinds: list[int]) -> list[MilkrunConfig]:
    """One for each pair of pick and travel times, load, number of kinds of order and range of order sizes."""
    cases = product(times, loads, kinds, _ORDER_SIZES)
    return [_small_zone(*pair, load, count, sizes) for pair, load, count, sizes in cases]


def real_zone(load: float, aisles: int = 8) -> MilkrunConfig:
    """The zone of the paper's section 7.2, slotted at random. Demand for its products follows Zipf's law."""
    zone = MilkrunConfig.model_validate({"aisles": {"count": aisles, **_REAL_TRAVEL}, "pick_time": _REAL_PICK})
    weights = 1 / np.arange(1, len(zone.stations) + 1)
    share = {f"k{rank}": weight for rank, weight in enumerate((weights / weights.sum()).tolist(), 1)}
    baskets = [{"share": _ONE_UNIT_SHARE * share[sku], "skus": [sku]} for sku in share]
    baskets += [
        {"share": (1 - _ONE_UNIT_SHARE) * share[one] * share[other] * (1 + (one != other)), "skus": [one, other]}
        for one, other in combinations_with_replacement(share, 2)
    ]
    slots = dict(zip(share, np.random.default_rng(0).permutation(zone.stations).tolist(), strict=True))
    return zone.changed(slots=slots, baskets=baskets, order_rate=load / _REAL_PICK["mean"] / (2 - _ONE_UNIT_SHARE))
