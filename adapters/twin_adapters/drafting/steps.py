"""Decides which events the steps of a job stand for, from their names and their sequence."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

from twin_adapters.drafting.vocabulary import Step

CREATED = "order.created"
STARTED = "robot.pick_started"
PICKED = "robot.pick_finished"
COMPLETED = "order.completed"
CANCELLED = "order.cancelled"

Key = TypeVar("Key", bound=Hashable)

_USUAL_SEQUENCE: list[Step | None] = ["created", "assigned", "started", None, "picked", "finished", "shipped"]


def usual_place(step: Step | None) -> int:
    """Where a step comes in a job, for steps whose times do not tell."""
    return _USUAL_SEQUENCE.index(step if step in _USUAL_SEQUENCE else None)


def events_of_steps(steps: Mapping[Key, Step | None], likely_start: Key | None = None) -> dict[Key, list[str]]:
    """`steps` are statuses or columns of times, in the sequence in which they happen, with what their names say.

    The first creates the order, unless it starts the work. What no name tells is taken from the sequence: the last
    ends the work, and `likely_start`, or else the last but one, starts it. Shipping counts only for want of an
    earlier end, since it waits for a truck and not for the zone.
    """
    keys = list(steps)
    events: dict[Key, list[str]] = {key: [] for key in keys}
    start = next((key for key in keys if steps[key] == "started"), None)
    if start != keys[0]:
        events[keys[0]].append(CREATED)
    later = keys[1 if start is None else keys.index(start) + 1 :]
    ends = [key for key in later if steps[key] in ("picked", "finished")]
    # An order may be "confirmed" before it is released.
    while (
        len(ends) > 1
        and start is None
        and "assigned" in map(steps.get, keys[keys.index(ends[0]) : keys.index(ends[1])])
    ):
        del ends[0]
    ends = ends or [key for key in later if steps[key] == "shipped"] or [key for key in later if not steps[key]][-1:]
    if ends and start is None:
        unnamed = [key for key in later[: later.index(ends[0])] if steps[key] is None]
        start = likely_start if likely_start in unnamed else unnamed[-1] if unnamed else None
    if start is not None:
        events[start].append(STARTED)
    if ends:
        events[ends[0]].append(PICKED)
        events[next((key for key in ends if steps[key] != "picked"), ends[0])].append(COMPLETED)
    return events
