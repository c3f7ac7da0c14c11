"""A zone's live state: all that it has gathered from its events, and all that a checkpoint stores."""

from dataclasses import dataclass, field
from typing import Any, Generic, Self

from pydantic import ConfigDict, with_config

from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.estimation.estimates import Estimates
from twin.forecasting.forecaster import Forecaster
from twin.mirror.floor import Floor
from twin.mirror.reorder import Reorder
from twin.mirror.sequences import Sequences
from twin.simulation.parameters import ParameterCache
from twin.zones import kinds
from twin.zones.model import Memory


@dataclass(slots=True)
class Stream:
    """Where a zone stands in its stream of events."""

    reorder: Reorder
    sequences: Sequences = field(default_factory=Sequences)
    applied: int = 0
    late: int = 0
    next_sweep: float = 0.0


# A stored field that no class has is an error, so that one renamed without an upgrade is not silently lost.
@with_config(ConfigDict(ser_json_inf_nan="constants", extra="forbid"))
@dataclass(slots=True)
class ZoneState(Generic[Memory]):
    """The state of each of a zone's parts."""

    stream: Stream
    floor: Floor
    estimates: Estimates
    memory: Memory
    """The estimates that only its kind keeps."""
    forecaster: Forecaster = field(default_factory=Forecaster)
    parameters: ParameterCache = field(default_factory=ParameterCache)
    planned: dict[str, Any] = field(default_factory=dict)
    """What the site file last said of the keys that events can change, by which an edit to them is noticed."""

    @classmethod
    def empty(cls, config: ZoneConfig, settings: Settings) -> Self:
        names = config.all_stations
        return cls(
            Stream(Reorder(settings.reorder_seconds)),
            Floor.empty(len(names)),
            Estimates.empty(names, len(config.stations)),
            kinds.model_type(config).new_memory(len(names)),
        )
