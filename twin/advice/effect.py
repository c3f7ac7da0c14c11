"""What a change does to a zone in the long run, as a figure and as a sentence."""

from typing import NamedTuple

from twin.advice.phrases import hourly, outcome
from twin.schema.decisions import Action, Predicted, Proposal
from twin.schema.steady_state import SteadyState

LEAST_GAIN = 0.2


class PredictedEffect(NamedTuple):
    """The predicted effect of a change, and a sentence that tells it."""

    predicted: Predicted
    sentence: str

    def proposal(self, action: Action, instruction: str, lifetime_seconds: float) -> Proposal:
        """The proposal of `action`, whose reason is the instruction and then this effect."""
        reason = f"{instruction} {self.sentence}"
        return Proposal(action=action, reason=reason, predicted=self.predicted, lifetime_seconds=lifetime_seconds)


def worthwhile_effect(now: SteadyState, then: SteadyState) -> PredictedEffect | None:
    """The effect of going from `now` to `then`, or None if it gains less than `LEAST_GAIN`.

    It is measured on the mean order time, or on the backlog's growth if the zone stays overloaded.
    """
    if then.order_seconds is not None:
        before = now.order_seconds
        after = then.order_seconds
        measure = "order_seconds"
        sentence = outcome("the mean order time", before, after)
    else:
        before = now.backlog_growth_per_second or 0.0
        after = then.backlog_growth_per_second or 0.0
        measure = "backlog_growth_per_second"
        sentence = f"The zone still falls behind, but by {hourly(after)} picks an hour instead of {hourly(before)}."
    if before is not None and after >= before * (1 - LEAST_GAIN):
        return None
    return PredictedEffect(Predicted(before=before, after=after, measure=measure), sentence)
