"""A zone's live state: all that it has gathered from its events, and all that a checkpoint stores."""

from dataclasses import dataclass, field
from typing import Any, Generic, Self

from pydantic import ConfigDict, with_config

from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.estimation.calendar import CalendarRecord
from twin.estimation.demand import DemandEstimate
from twin.estimation.estimates import Estimates
from twin.estimation.future_demand import DemandRecord
from twin.estimation.mix import BasketMix
from twin.estimation.routes import RouteEstimates
from twin.forecasting.forecaster import Forecaster
from twin.forecasting.new_orders import NewOrderForecasts
from twin.mirror.floor import Floor
from twin.mirror.journeys import Journeys
from twin.mirror.reorder import Reorder
from twin.mirror.sequences import Sequences
from twin.schema.outlook import PastCutoff
from twin.simulation.network.building import ZoneLink
from twin.simulation.parameters import ParameterCache
from twin.zones import kinds
from twin.zones.model import Memory
from twin.zones.network import NetworkRecord


@dataclass(slots=True)
class Stream:
    """Where a zone stands in its stream of events."""

    reorder: Reorder
    sequences: Sequences = field(default_factory=Sequences)
    applied: int = 0
    late: int = 0
    next_sweep: float = 0.0


@dataclass(slots=True)
class FlowState:
    """What a flow knows beyond its zones. A flow of one zone has only `past`."""

    journeys: Journeys = field(default_factory=Journeys)
    routes: RouteEstimates = field(default_factory=RouteEstimates)
    links: list[ZoneLink] = field(default_factory=list)
    """The routes as new orders' forecasts use them, with one more for where orders enter."""
    links_until: int = 0
    arrivals: DemandEstimate = field(default_factory=lambda: DemandEstimate(BasketMix.empty(0)))
    demand: DemandRecord = field(default_factory=DemandRecord)
    forecaster: Forecaster = field(default_factory=Forecaster)
    new_orders: NewOrderForecasts = field(default_factory=NewOrderForecasts)
    past: list[PastCutoff] = field(default_factory=list)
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
    calendar: CalendarRecord = field(default_factory=CalendarRecord)
    demand: DemandRecord = field(default_factory=DemandRecord)
    network: NetworkRecord = field(default_factory=NetworkRecord)
    new_orders: NewOrderForecasts = field(default_factory=NewOrderForecasts)
    flow: FlowState | None = None
    """The state of the flow that is named after this zone."""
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
