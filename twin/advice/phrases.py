"""Phrases for the reasons of decisions: durations, hourly rates, lists and outcomes."""

from collections.abc import Sequence

from twin.util.wording import counted

_MOST_NAMED = 3


def duration(seconds: float) -> str:
    if seconds < 20:
        return f"{seconds:.1f} s"
    if seconds < 600:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3 * 3600 else f"{seconds / 3600:.1f} h"


def hourly(rate: float) -> str:
    count = rate * 3600
    return f"{count:,.0f}" if count >= 10 else f"{count:.1f}"


def joined(parts: Sequence[str], noun: str = "other") -> str:
    """Such as "a, b and c", or "a, b, c and 4 others"."""
    if len(parts) > _MOST_NAMED + 1:
        parts = [*parts[:_MOST_NAMED], counted(len(parts) - _MOST_NAMED, noun)]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def outcome(subject: str, before: float | None, after: float) -> str:
    """A sentence on what becomes of a time. `before` is None in overload."""
    if before is None:
        return f"Work now comes in faster than it gets done; after this, {subject} settles at about {duration(after)}."
    return f"That cuts {subject} from {duration(before)} to {duration(after)}."


def sooner(orders: int, before: float | None, after: float) -> str:
    """A sentence on moved orders. `before` is None where nobody works on them."""
    they = "It" if orders == 1 else "They"
    instead = "standing still" if before is None else duration(before)
    return f"{they} should then be done in about {duration(after)}, instead of {instead}."
