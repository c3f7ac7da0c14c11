"""What the twin changed in an event on its way in. It is stored with the event, and so counted once."""

from typing import Literal

from pydantic import BaseModel, Field

from twin.schema.event_fields import Coordinate, Name, Remark

FeedRepair = Literal[
    "offset_clocks",
    "unset_clocks",
    "future_times",
    "repeated_hour_times",
    "reused_ids",
    "reused_numbers",
    "trimmed_names",
    "leading_zeros",
    "ambiguous_orders",
    "repeated_states",
    "joined_lines",
    "unreadable_fields",
    "refused_orders",
    "vehicle_restarts",
    "assumed_pick_starts",
]


class ClockOffset(BaseModel):
    """How far a source's clock is ahead of its zone's. Zero says that it is right again."""

    source: Name
    seconds: Coordinate


class Amendments(BaseModel):
    """The repairs of one event, each with a phrase that gives the particulars."""

    repairs: dict[FeedRepair, Remark] = Field(default_factory=dict)
    clock: ClockOffset | None = None
