"""What a change does to a zone in the long run, as a figure and as a sentence."""

from typing import NamedTuple

from twin.advice.phrases import hourly, outcome
from twin.schema.decisions import Predicted
from twin.schema.steady_state import SteadyState

LEAST_GAIN = 0.2


class Effect(NamedTuple):
    predicted: Predicted
    sentence: str


def worthwhile_effect(now: SteadyState, then: SteadyState) -> Effect | None:
    """On the mean order time, or on the backlog's growth if the zone stays overloaded. None if it is small."""
    if then.order_seconds is not None:
        before, after, measure = now.order_seconds, then.order_seconds, "order_seconds"
        sentence = outcome("the mean order time", before, after)
    else:
        before, after = now.backlog_growth_per_second or 0.0, then.backlog_growth_per_second or 0.0
        measure = "backlog_growth_per_second"
        sentence = f"The zone still falls behind, but by {hourly(after)} picks an hour instead of {hourly(before)}."
    if before is not None and after >= before * (1 - LEAST_GAIN):
        return None
    return Effect(Predicted(before=before, after=after, measure=measure), sentence)
