"""Planned demand beyond its rate: when in the week orders come, and when they are due."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from twin.config.figures import SHARE_ROUNDING, Section, Share, check_shares
from twin.config.shifts import WEEKDAYS, ClockTime, Weekdays
from twin.config.trouble import Factor, Span


class DemandProfile(Section):
    """Factors on the planned rate, by the site's clock. An hour's and a weekday's multiply."""

    hours: tuple[Factor, ...] = (1.0,) * 24
    """From midnight."""
    weekdays: tuple[Factor, ...] = (1.0,) * 7
    """From Monday."""

    @field_validator("hours", "weekdays")
    @classmethod
    def _cover_the_period(cls, factors: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        needed = 24 if info.field_name == "hours" else 7
        if len(factors) != needed:
            raise ValueError(f"has {len(factors)} values for {needed} {info.field_name}")
        if not any(factors):
            raise ValueError("at least one must be above 0")
        return factors


class OrderClass(Section):
    """A share of the orders, with their priority and the time from creation to `due`.

    Without `due_seconds` they are due as the zone's other orders are.
    """

    share: Share
    priority: int | None = Field(None, ge=-(2**31), lt=2**31, strict=True)
    due_seconds: Span | None = None


class Cutoff(Section):
    """A daily departure: orders placed by `order_by` are due at the next `due`.

    It holds on those of `days` on which the zone works. `share` of the orders are bound for it.
    The orders that no share claims take the first cut-off without one, if there is any.
    """

    order_by: ClockTime
    due: ClockTime
    share: Share | None = None
    days: Weekdays = WEEKDAYS


def _whole_mix(classes: Sequence[OrderClass]) -> Sequence[OrderClass]:
    check_shares([entry.share for entry in classes])
    return classes


def _at_most_all_orders(cutoffs: Sequence[Cutoff]) -> Sequence[Cutoff]:
    total = sum(cutoff.share or 0.0 for cutoff in cutoffs)
    if total > 1 + SHARE_ROUNDING:
        raise ValueError(f"shares add up to {total:g}, which is more than 1")
    return cutoffs


OrderMix = Annotated[tuple[OrderClass, ...], AfterValidator(_whole_mix)]
Cutoffs = Annotated[tuple[Cutoff, ...], AfterValidator(_at_most_all_orders)]
