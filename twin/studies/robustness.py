"""How the best slots for a milkrun's planned demand hold up when the real demand is different."""

from collections.abc import Iterator

import numpy as np

from twin.config.figures import Basket
from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.slotting.trials import SlotTrials
from twin.queueing.steady import finite
from twin.studies.result import Cell, Study, StudyChart, StudyColumn, StudyTable
from twin.studies.slottings import BEST, GIVEN, require_products
from twin.util.compiled import Floats, Ints

_DRAWN = 1_000
_REPEATS = 5
_EFFORT = 100
_COLUMNS = (
    StudyColumn("demand", "Demand", "text"),
    GIVEN,
    BEST._replace(title="Best slots for the plan"),
    StudyColumn("reslotted_seconds", "Slotted anew", "seconds"),
    StudyColumn("regret_ratio", "Most lost by not slotting anew", "share"),
    StudyColumn("beaten_ratio", "Random slottings beaten", "share"),
)


def robustness(config: MilkrunConfig, error: float = 0.2, repeats: int = _REPEATS) -> Study:
    """`error` is how far demand is off, as a share. Each random kind of error is drawn `repeats` times."""
    require_products(config)
    planned = SlotTrials(config)
    slots, drawn = planned.best(), planned.drawn(_DRAWN)
    if not planned.exact:
        drawn = drawn[: len(drawn) // 2]
    rows: list[tuple[Cell, ...]] = []
    regrets, gains = [], []
    for name, zones in _demands(config, error, repeats):
        given, kept, anew, beaten = np.array([_tried(zone, slots, drawn) for zone in zones]).T
        regret = None
        if np.isfinite(kept).all():
            regret = float((kept / anew).max() - 1)
            regrets.append(regret)
            gains.append(float((1 - kept / given).min()))
        times = (finite(each.mean()) for each in (given, kept, anew))
        rows.append((name, *times, regret, None if regret is None else float(beaten.min())))
    findings = [f"{name}: the pickers cannot keep up with these slots." for name, _, kept, *_ in rows if kept is None]
    if regrets:
        findings[:0] = [
            f"With demand {error:.0%} off, the best slots for the plan make orders at most {max(regrets):.1%} slower"
            " than slots found anew.",
            _against_the_given(min(gains)),
        ]
    chart = StudyChart("Mean order time", (GIVEN.key, BEST.key, "reslotted_seconds"))
    figures: dict[str, Cell] = {"regret_ratio": max(regrets, default=None), "gain_ratio": min(gains, default=None)}
    return Study(findings, {"demands": StudyTable.of(chart.title, _COLUMNS, rows, None, chart)}, figures)


def _against_the_given(gain: float) -> str:
    if abs(gain) < 0.0005:
        return "They are never worse than the given slots."
    if gain > 0:
        return f"They stay at least {gain:.1%} quicker than the given slots."
    return f"They can be up to {-gain:.1%} slower than the given slots."


def _tried(zone: MilkrunConfig, slots: Ints, drawn: Ints) -> Floats:
    """The order times with the given slots, with `slots` and with new ones; the share of `drawn` that is no better."""
    trials = SlotTrials(zone)
    times = trials.order_seconds([trials.problem.given, slots, trials.best(slots, _EFFORT)])
    return np.append(times, (trials.order_seconds(drawn) >= times[1] * (1 - 1e-9)).mean())


def _demands(config: MilkrunConfig, error: float, repeats: int) -> Iterator[tuple[str, list[MilkrunConfig]]]:
    random, baskets = np.random.default_rng(0), config.baskets or ()

    def scaled(factor: float) -> list[MilkrunConfig]:
        return [config.model_copy(update={"order_rate": (config.order_rate or 0.0) * factor})]

    def mixed(*parts: Basket) -> MilkrunConfig:
        """The order rate stays, since whatever uses the shares divides by their sum."""
        return config.model_copy(update={"baskets": parts})

    def weighted(factors: Floats) -> Iterator[Basket]:
        return (it.model_copy(update={"share": it.share * by}) for it, by in zip(baskets, factors, strict=True))

    def of_other_products() -> Iterator[Basket]:
        """The products trade their demand, so that a slow one may become the most ordered."""
        other = dict(zip(config.slots, random.permutation(list(config.slots)).tolist(), strict=True))
        for basket in weighted(np.full(len(baskets), error)):
            yield basket.model_copy(update={"skus": tuple(other[sku] for sku in basket.skus)})

    rest = list(weighted(np.full(len(baskets), 1 - error)))
    yield "As planned", [config]
    yield f"{error:.0%} fewer orders", scaled(1 - error)
    yield f"{error:.0%} more orders", scaled(1 + error)
    signs = random.choice([-1, 1], (repeats, len(baskets)))
    yield f"Each basket {error:.0%} up or down", [mixed(*weighted(1 + error * each)) for each in signs]
    yield f"{error:.0%} are for other products", [mixed(*rest, *of_other_products()) for _ in range(repeats)]
