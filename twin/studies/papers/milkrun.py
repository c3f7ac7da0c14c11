"""The results of the milkrun paper, on zones drawn from its description."""

from functools import cache
from itertools import permutations

import numpy as np

from twin.config.kinds.milkrun import MilkrunConfig
from twin.optimization.budget import Budget
from twin.optimization.slotting.genetic import evolve
from twin.optimization.slotting.problem import ROUNDING, slots_of
from twin.optimization.slotting.trials import SlotTrials
from twin.queueing.batch_picking import best_batch
from twin.queueing.route_steady import DISCIPLINES
from twin.schema.steady_state import SteadyState
from twin.studies.papers.milkrun_zones import real_zone, small_zones
from twin.studies.papers.results import UNEXPLAINED, PaperResult, near, stated
from twin.studies.robustness import robustness
from twin.studies.routes import planned_load
from twin.zones.milkrun.steady import solve

PAPER = "Optimizing product allocation in a polling-based milkrun picking system"
SETTING = (
    "Its orders are not published. Ours are drawn from its description, for fewer zones, and the real zone's demand"
    " follows Zipf's law. s is the travel time between stations, b the pick time and ρ the utilization. Each discipline"
    " has its own best slots."
)

_LOADS = (0.1, 0.5, 0.9)
_EFFORT = 80
_FEW_ZONES = "A few zones with orders of our own stand for the paper's 972."
_OTHER_DEMAND = "The figure depends on how demand is spread over the products, which the paper only plots."


@cache
def results() -> list[PaperResult]:
    return [*_searches(), *_best_disciplines(), *_light_load(), *_real_route(), *_real_disciplines(), *_real_slots()]


def _with_best_slots(zone: MilkrunConfig) -> dict[str, SteadyState]:
    states = {}
    for discipline in DISCIPLINES:
        ruled = zone.model_copy(update={"discipline": discipline})
        # Under globally gated service with equal pick times, slots make no difference.
        slots = zone.slots if discipline == "globally-gated" else slots_of(zone, SlotTrials(ruled).best(effort=_EFFORT))
        states[discipline] = solve(ruled.model_copy(update={"slots": slots}))
    return states


def _order_times(zone: MilkrunConfig) -> dict[str, float]:
    return {discipline: state.order_seconds or np.inf for discipline, state in _with_best_slots(zone).items()}


def _searches() -> list[PaperResult]:
    zones = small_zones([(1.0, 1.0)], [0.5, 0.8], [5])
    everything = np.array(list(permutations(range(8))))
    everything = np.hstack([everything, np.tile(np.arange(8), (len(everything), 1))])
    found = []
    for zone in zones:
        trials = SlotTrials(zone)
        genetic = evolve(trials.problem, trials.problem.given, 0, Budget(1.0))
        least = trials.order_seconds(everything).min()
        found.append(trials.order_seconds([genetic, trials.best()]) <= least * (1 + ROUNDING))
    by_genetic, by_annealing = np.mean(found, axis=0).tolist()
    return [
        PaperResult(key, "Table 3", name, "share", *stated("93–95%", share, share >= 0.93, _FEW_ZONES))
        for key, name, share in (
            ("genetic", f"Zones whose best slots the genetic algorithm finds, of {len(zones)}", by_genetic),
            ("annealing", "The same for the search of `twin slot`", by_annealing),
        )
    ]


def _best_disciplines() -> list[PaperResult]:
    def result(key: str, case: str, winner: str, zones: list[MilkrunConfig]) -> PaperResult:
        times = [_order_times(zone) for zone in zones]
        share = sum(each[winner] == min(each.values()) for each in times) / len(zones)
        name = f"Zones where {winner.replace('-', ' ')} is quickest, {case}, of {len(zones)}"
        return PaperResult(key, "Table 5", name, "share", *stated("most", share, share > 0.5, _FEW_ZONES))

    return [
        result("slow-travel", "s > b", "exhaustive", small_zones([(0.1, 2.0), (1.0, 2.0)], [0.5, 0.95], [20])),
        result("slow-picks", "s < b, ρ ≥ 0.8", "globally-gated", small_zones([(2.0, 0.1)], [0.8, 0.95], [5, 20])),
    ]


def _light_load() -> list[PaperResult]:
    times = [_order_times(zone) for zone in small_zones([(1.0, 1.0)], [0.1], [5, 20, 35])]

    def result(one: str, other: str, paper: float, tolerance: float) -> PaperResult:
        change = float(np.mean([each[one] / each[other] - 1 for each in times]))
        name = f"Order time, {one} against {other.replace('-', ' ')}, s = b, ρ = 0.1"
        return PaperResult(f"{one}-{other}", "Table 6", name, "share", *near(paper, change, tolerance, _FEW_ZONES))

    return [
        result("exhaustive", "gated", -0.0055, 0.002),
        result("exhaustive", "globally-gated", -0.1699, 0.02),
        result("gated", "globally-gated", -0.1742, 0.02),
    ]


def _real_route() -> list[PaperResult]:
    reason = "The paper's travel time fits 8 aisles with 32 stations, not the 16 that it names. The rows below have 32."
    return [
        PaperResult(
            f"travel-{4 * aisles}",
            "Section 7.2",
            f"Travel time of a round of the real zone, with {4 * aisles} stations",
            "seconds",
            *near(182.2, planned_load(real_zone(0.5, aisles)).travel, 0.05, reason),
        )
        for aisles in (4, 8)
    ]


def _real_disciplines() -> list[PaperResult]:
    states = [_with_best_slots(real_zone(load)) for load in _LOADS]
    times = np.array([[at[name].order_seconds for name in ("exhaustive", "gated", "globally-gated")] for at in states])
    longer = [(it.order_seconds or 0.0) / (it.wait_seconds or 1.0) - 1 for at in states for it in at.values()]
    in_order = float((np.diff(times) > 0).all(axis=1).mean())
    gain = float(1 - times[-1, 0] / times[-1, 2])
    batch = best_batch(planned_load(real_zone(_LOADS[-1])))
    assert batch is not None
    over_batches = float(1 - times[-1, 0] / batch.order_seconds)
    return [
        PaperResult(
            "ranking",
            "Figure 7",
            "Loads at which exhaustive leads gated, and gated leads globally gated",
            "share",
            *stated("all", in_order, in_order == 1, UNEXPLAINED),
        ),
        *(
            PaperResult(key, "Figure 7", name, "share", *stated("considerable", share, share > 0.1, UNEXPLAINED))
            for key, name, share in (
                ("gain", "Order time saved against globally gated, ρ = 0.9", gain),
                ("batch-gain", "The same against batches of the best fixed size", over_batches),
            )
        ),
        *(
            PaperResult(key, "Figure 7", name, "share", *near(paper, share, 0.1, _OTHER_DEMAND))
            for key, name, paper, share in (
                ("least-longer", "Order time beyond a pick's wait, at least", 0.5, min(longer)),
                ("most-longer", "Order time beyond a pick's wait, at most", 1.25, max(longer)),
            )
        ),
    ]


def _real_slots() -> list[PaperResult]:
    def best_and_worst(load: float) -> tuple[float, float]:
        trials = SlotTrials(real_zone(load))
        return trials.order_seconds([trials.best()])[0], trials.order_seconds(trials.drawn(3_000)).max()

    (light_best, light_worst), (best, worst), (heavy_best, heavy_worst) = map(best_and_worst, _LOADS)
    light, heavy = float(light_worst - light_best), float(heavy_worst - heavy_best)
    too_wide = "Orders take under 5 minutes at this load, so a spread of 3 does not fit the paper's own 10%."
    slower = "Our spread falls with the load too, but less. No cause is known."
    rows = robustness(real_zone(0.5), repeats=2).tables["demands"].rows
    beaten = min(ratio for row in rows if isinstance(ratio := row["beaten_ratio"], float))
    return [
        PaperResult(
            "best-worst",
            "Figure 8",
            "Order time saved by the best slots against the worst of 3,000, ρ = 0.5",
            "share",
            *near(0.1, float(1 - best / worst), 0.03, _OTHER_DEMAND),
        ),
        PaperResult(
            "spread-light", "Figure 8", "Spread over those slots, ρ = 0.1", "seconds", *near(180, light, 60, too_wide)
        ),
        PaperResult(
            "spread-heavy",
            "Figure 8",
            "Spread over those slots, ρ = 0.9",
            "seconds",
            *stated("a few seconds", heavy, heavy < 10, slower),
        ),
        PaperResult(
            "robustness",
            "Section 7.2",
            "Of 1,000 random slottings, those beaten when demand is 20% off",
            "share",
            *near(1.0, beaten, 0.0, _OTHER_DEMAND),
        ),
    ]
