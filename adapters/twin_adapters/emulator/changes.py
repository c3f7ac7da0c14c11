"""A change to a running floor, in the words of a what-if."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from twin.config.trouble import Factor
from twin.util import limits
from twin.util.errors import InputError
from twin.util.instants import parse_instant
from twin_adapters.emulator.context import EARLIEST, LATEST


@dataclass(frozen=True, slots=True)
class Period:
    """The epoch times from `start` up to `end`, which may be infinite."""

    start: float
    end: float


class PlayedChange(BaseModel):
    """What is to be different in one zone, from `start` (written `from`) up to `until`. Instants are epoch seconds."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    zone: str
    start: float | None = Field(None, alias="from", ge=EARLIEST, lt=LATEST)
    until: float | None = Field(None, ge=EARLIEST, lt=LATEST)
    add_servers: int = Field(0, ge=-limits.ROBOTS, le=limits.ROBOTS)
    demand_factor: Factor = 1.0
    pick_time_factor: Factor = 1.0
    shift_end: float | None = Field(None, ge=EARLIEST, lt=LATEST)

    @field_validator("start", "until", "shift_end", mode="before")
    @classmethod
    def _read_instant(cls, value: object, info: ValidationInfo) -> object:
        text = value.isoformat() if isinstance(value, datetime) else value
        return parse_instant(text, info.context) if isinstance(text, str) else value

    def period(self, now: float) -> Period:
        """What is left of its time. The past cannot be changed."""
        return Period(max(self.start or now, now), self.until or math.inf)


def read_change(change: Mapping[str, Any], timezone: tzinfo) -> PlayedChange:
    """Raises InputError, with the key at fault. A key with the value None counts as left out."""
    try:
        return PlayedChange.model_validate({key: it for key, it in change.items() if it is not None}, context=timezone)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg'].removeprefix('Value error, ')}") from None
