"""How much a milkrun's slots matter: the given ones and the best ones among random ones, at several loads."""

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.slotting.trials import SlotTrials
from twin.queueing.steady import finite
from twin.studies.result import Cell, Study, StudyChart, StudyColumn, StudyTable
from twin.studies.routes import LOAD, at_loads, planned_load
from twin.util.errors import InputError

_LOADS = (0.1, 0.3, 0.5, 0.7, 0.9)
_DRAWN = 3_000
_QUARTILES = ("Least", "Lower quartile", "Median", "Upper quartile", "Most")
_RANDOM = tuple(StudyColumn(f"{title.lower().replace(' ', '_')}_ratio", title, "share") for title in _QUARTILES)
_GIVEN_EXCESS = StudyColumn("given_ratio", "Given slots", "share")
GIVEN = StudyColumn("given_seconds", "Given slots", "seconds")
BEST = StudyColumn("best_seconds", "Best slots", "seconds")


def require_products(config: MilkrunConfig) -> None:
    planned_load(config)
    if not any(basket.skus and basket.share for basket in config.baskets or ()):
        raise InputError("baskets: name no `skus`, so there is nothing to slot")


def slottings(config: MilkrunConfig) -> Study:
    require_products(config)
    planned = planned_load(config).saturation
    rows: list[tuple[Cell, ...]] = []
    excesses: list[tuple[Cell, ...]] = []
    findings = [f"The planned demand is {planned:.0%} of what the zone can take with the given slots."]
    figures: dict[str, Cell] = dict.fromkeys((GIVEN.key, BEST.key, "beaten_ratio"))
    for load, zone in at_loads(config, _LOADS).items():
        trials = SlotTrials(zone)
        given, best = trials.order_seconds([trials.problem.given, trials.best()]).tolist()
        drawn = trials.order_seconds(trials.drawn(_DRAWN))
        quartiles = np.quantile(drawn, np.linspace(0, 1, 5), method="nearest").tolist()
        rows.append((load, finite(given), finite(best)))
        excesses.append((load, *(finite(seconds / best - 1) for seconds in (given, *quartiles))))
        if zone is config:
            beaten = float((drawn > given * (1 + 1e-9)).mean())
            figures = dict(zip(figures, (finite(given), finite(best), beaten), strict=True))
            findings = [
                f"At the planned demand, orders take {given:,.1f} s with the given slots, which beat {beaten:.0%} of"
                f" {len(drawn):,} random slottings.",
                f"The best slots found take off {1 - best / given:.1%}; `twin slot` lists the moves."
                if best < given * (1 - 1e-9)
                else "No better slots were found.",
            ]
    times = StudyChart("Mean order time", (GIVEN.key, BEST.key))
    boxes = StudyChart(
        "Order time beyond that of the best slots", (_GIVEN_EXCESS.key,), tuple(it.key for it in _RANDOM)
    )
    title = f"{boxes.title}, with the given slots and over random ones"
    tables = {
        "order_times": StudyTable.of(times.title, (LOAD, GIVEN, BEST), rows, planned, times),
        "spread": StudyTable.of(title, (LOAD, _GIVEN_EXCESS, *_RANDOM), excesses, planned, boxes),
    }
    return Study(findings, tables, figures)
