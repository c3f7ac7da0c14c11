"""The results of the workstation paper, on its own cases.

It plots its results and prints no table. So its formula for the lower bound is worked out here as printed, and what it
says of its figures is measured.
"""

from functools import cache
from math import comb

from twin.queueing import full_line
from twin.queueing.flow_bounds import PickLine
from twin.queueing.full_line import FullLine
from twin.studies.papers.results import UNEXPLAINED, PaperResult, near, stated

PAPER = "Stochastic bounds for order flow times in warehouses with remotely located order-picking workstations"
SETTING = (
    "Picks take 3 s and closing 5 s, both exponential unless a row says otherwise. K is the line capacity and λ the"
    " tote rate. The paper plots its results, so its formula in section 4 is worked out as printed."
)

_SIZES = (1 / 2, 3 / 16, 2 / 16, 2 / 16, 1 / 16)
_PICK, _CLOSING = 3.0, 5.0
_EXPONENTIAL, _CONSTANT, _SHIFTED = (1.0, 1.0), (0.0, 0.0), (4 / 9, 4 / 25)
"""The scvs of a pick and of closing in the paper's Figures 6, 7 and 8. Ours are gamma times with the same."""
_RATES = (0.05, 0.1, 0.2)
_PICKS = 100_000
_SAME_SIZES = "The printed formula gives all K − 1 orders ahead the same size. Ours is its general equation (24)."
_NOT_AT_TWO = "On a line of 2, totes have only one order's time to gather. The paper's rate holds for longer lines."


@cache
def results() -> list[PaperResult]:
    return [*_lower_bounds(), *_accuracy(), *_fast_totes()]


def _solved(capacity: int, tote_rate: float, scvs: tuple[float, float] = _EXPONENTIAL) -> FullLine:
    return full_line.solve(PickLine(capacity, _SIZES, tote_rate, _PICK, scvs[0], _CLOSING, scvs[1]), _PICKS)


def _lower_bounds() -> list[PaperResult]:
    return [
        PaperResult(
            f"lower-{capacity}-{rate}",
            "Figure 6",
            f"Lower bound on the flow time, K = {capacity}, λ = {rate}",
            "seconds",
            *near(_printed_lower_bound(capacity, rate), _solved(capacity, rate).lower, 0.005, _SAME_SIZES),
        )
        for capacity in (2, 5)
        for rate in _RATES
    ]


def _accuracy() -> list[PaperResult]:
    def upper_is_nearer(capacity: int) -> float:
        lines = [_solved(capacity, rate) for rate in _RATES]
        return sum(line.upper - line.flow < line.flow - line.lower for line in lines) / len(lines)

    short, long = (1 - line.lower / line.upper for line in (_solved(2, 0.1), _solved(5, 0.1)))
    slow, constant = _solved(5, _RATES[0]), [_solved(5, rate, _CONSTANT) for rate in _RATES]
    slow_error = 1 - slow.lower / slow.flow
    tight_error = sum(it.tight_upper - it.flow for it in constant) / sum(it.flow - it.lower for it in constant)
    two, five = upper_is_nearer(2), 1 - upper_is_nearer(5)
    loose = "The lower bound takes it that the picker never waits for the orders ahead, which slow totes make untrue."
    return [
        PaperResult(
            "upper-nearer",
            "Figure 6",
            "Tote rates at which the upper bound is the nearer, K = 2",
            "share",
            *stated("all", two, two == 1, UNEXPLAINED),
        ),
        PaperResult(
            "lower-nearer",
            "Figure 6",
            "Tote rates at which the lower bound is the nearer, K = 5",
            "share",
            *stated("all", five, five == 1, loose),
        ),
        PaperResult(
            "lower-error",
            "Figure 6",
            "Error of the lower bound, K = 5, λ = 0.05",
            "share",
            *stated("not accurate", slow_error, slow_error > 0.1, UNEXPLAINED),
        ),
        PaperResult(
            "tight-error",
            "Figure 7",
            "Error of the tighter upper bound over that of the lower, constant times, K = 5",
            "number",
            *stated("under 1", tight_error, tight_error < 1, "Over these tote rates, the two are about as far off."),
        ),
        PaperResult(
            "gap-growth",
            "Figure 9",
            "Relative gap between the bounds at K = 5 over that at K = 2, λ = 0.1",
            "number",
            *stated("over 1", long / short, long > short, UNEXPLAINED),
        ),
    ]


def _fast_totes() -> list[PaperResult]:
    flows = [_solved(5, 0.5, scvs).flow for scvs in (_EXPONENTIAL, _CONSTANT, _SHIFTED)]
    spread = max(flows) / min(flows) - 1
    limit = 5 * (_PICK * sum(size * share for size, share in enumerate(_SIZES, 1)) + _CLOSING)
    enough = {capacity: _solved(capacity, 0.1).enough_tote_rate for capacity in (2, 5)}
    return [
        PaperResult(
            "limit",
            "Section 4",
            "Upper bound with instant totes, K = 5",
            "seconds",
            *near(limit, _solved(5, 1e6).upper, 0.005, UNEXPLAINED),
        ),
        PaperResult(
            "insensitive",
            "Figures 6–8",
            "Spread of the flow time over the three distributions, K = 5, λ = 0.5",
            "share",
            *stated("none", spread, spread < 0.005, UNEXPLAINED),
        ),
        *(
            PaperResult(
                f"enough-{capacity}",
                "Section 4",
                f"λ past which faster totes gain under 5%, K = {capacity}",
                "number",
                *stated("at most 0.2", rate, rate <= 0.2, _NOT_AT_TWO),
            )
            for capacity, rate in enough.items()
        ),
    ]


def _printed_lower_bound(capacity: int, rate: float) -> float:
    """Equation (24), with the derivatives that section 4 gives for exponential times."""

    def arrivals(count: int, periods: int, mean: float) -> float:
        """The probability of so many totes in so many exponential periods."""
        if not periods:
            return float(not count)
        return comb(periods + count - 1, count) * (rate * mean) ** count / (1 + rate * mean) ** (periods + count)

    def gathered(count: int) -> float:
        ahead = capacity - 1
        return sum(
            share * arrivals(early, size * ahead, _PICK) * arrivals(count - early, ahead, _CLOSING)
            for size, share in enumerate(_SIZES, 1)
            for early in range(count + 1)
        )

    idle = sum(
        gathered(k) * sum(_SIZES[j:]) * ((j - i) / j if j else 1) * arrivals(i, j, _PICK)
        for k in range(len(_SIZES))
        for j in range(k, len(_SIZES))
        for i in range(j - k + 1)
    )
    return capacity * (_PICK * sum(size * share for size, share in enumerate(_SIZES, 1)) + _CLOSING) + idle / rate
