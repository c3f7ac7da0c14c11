"""Trouble that the site file asks the emulator to stage. The twin itself never reads it."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from twin.config.figures import Label, Seconds, Section, Share

Factor = Annotated[float, Field(ge=0, le=1_000, strict=True)]
Span = Annotated[float, Field(ge=0.01, le=1e9, strict=True)]


class Episode(Section):
    """Begins `start` seconds into the run and lasts `duration`, or for good; `every` repeats it."""

    start: Seconds = 0.0
    duration: Span | None = None
    every: Span | None = None

    @model_validator(mode="after")
    def _ends_before_it_repeats(self) -> Self:
        if self.every is not None and (self.duration is None or self.duration >= self.every):
            raise ValueError("every: trouble that repeats needs a `duration` shorter than this")
        return self


class AtStations(Episode):
    """Without `stations` it strikes the whole zone."""

    stations: tuple[Label, ...] | None = Field(None, min_length=1)
    factor: Factor


class Surge(AtStations):
    """Orders with a pick at one of the stations come `factor` times as often."""

    kind: Literal["surge"] = "surge"


class SlowStation(AtStations):
    """Picks take `factor` times as long."""

    kind: Literal["slow-station"] = "slow-station"


class DailyProfile(Section):
    """Demand is scaled by each of `factors` in turn, over equal parts of the site's day from midnight."""

    kind: Literal["daily-profile"] = "daily-profile"
    factors: tuple[Factor, ...] = Field(min_length=1, max_length=1_440)

    @field_validator("factors")
    @classmethod
    def _some_demand(cls, factors: tuple[float, ...]) -> tuple[float, ...]:
        if not any(factors):
            raise ValueError("at least one must be above 0")
        return factors


class StoppedRobot(Episode):
    """The robot freezes in whatever it is doing, and carries on afterwards."""

    kind: Literal["stopped-robot"] = "stopped-robot"
    robot: Label = "r1"
    duration: Span


class Cancellations(Episode):
    """A share of the orders is cancelled, on average `after` seconds from creation, unless complete by then."""

    kind: Literal["cancellations"] = "cancellations"
    share: Share
    after: Seconds = 10.0


class DuplicatedMessages(Episode):
    """A share of the messages come twice."""

    kind: Literal["duplicated-messages"] = "duplicated-messages"
    share: Share


class DelayedMessages(Episode):
    """A share of the messages arrives `delay` seconds late, behind later ones."""

    kind: Literal["delayed-messages"] = "delayed-messages"
    share: Share
    delay: Span = 1.0


class LostMessages(Episode):
    """A share of the messages never come."""

    kind: Literal["lost-messages"] = "lost-messages"
    share: Share


class OrderUpdates(Episode):
    """A share of the orders is changed, on average `after` seconds from creation, unless closed by then.

    `due_seconds` counts from the change. A negative `add_lines` takes lines away.
    """

    kind: Literal["order-updates"] = "order-updates"
    share: Share
    after: Seconds = 10.0
    due_seconds: Span | None = None
    priority: int | None = Field(None, ge=-(2**31), lt=2**31, strict=True)
    add_lines: int = Field(0, ge=-100, le=100, strict=True)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.due_seconds is None and self.priority is None and not self.add_lines:
            raise ValueError("an update needs `due_seconds`, `priority` or `add_lines`")
        return self


class RelievedPickers(Section):
    """Each shift has pickers of its own, who sign off with `robot.stopped` when it ends."""

    kind: Literal["relieved-pickers"] = "relieved-pickers"


class SparseFeed(Section):
    """The zone never sends some types of event."""

    kind: Literal["sparse-feed"] = "sparse-feed"
    feed: Literal["confirmations-only", "no-completions", "orders-only"]


MessageTrouble = DuplicatedMessages | DelayedMessages | LostMessages
Trouble = Annotated[
    Surge
    | DailyProfile
    | SlowStation
    | StoppedRobot
    | Cancellations
    | OrderUpdates
    | RelievedPickers
    | SparseFeed
    | MessageTrouble,
    Field(discriminator="kind"),
]


def check_stations(trouble: Sequence[Trouble], stations: Sequence[str]) -> None:
    for entry in trouble:
        named = entry.stations if isinstance(entry, AtStations) else None
        if unknown := [station for station in named or () if station not in stations]:
            raise ValueError(f"trouble: the {entry.kind} names {unknown[0]!r}, which is not a station of this zone")
