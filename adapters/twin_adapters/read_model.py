"""The read model: what a running twin shows to the API, the page and the metrics."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Decision
from twin.schema.outlook import Outlook
from twin.schema.reports import EventCounts, JourneyReport, OrderReport, RackReport, SiteReport, WaitHistogram
from twin.util.instants import Instant
from twin_adapters.mqtt.publishing import PublishCause

if TYPE_CHECKING:
    from twin.forecasting.flow_snapshot import FlowSnapshot

PostOutcome = Literal["stored", "refused", "unavailable"]


@dataclass(slots=True)
class Reject:
    """A stored message that could not be used."""

    received: Instant
    zone: str | None
    topic: str
    reason: str
    payload: str


@dataclass(slots=True)
class Receipt:
    """What a commit made of the events that were handed in together."""

    applied: int
    duplicate: int
    rejected: int
    reasons: list[str] = field(default_factory=list)
    """Those of the first few rejects."""


@dataclass(slots=True)
class HistoryPoint:
    """A zone at one moment of event time. The rate is summed over its stations and the times are averaged."""

    time: Instant
    predicted_wait_seconds: float | None
    observed_wait_seconds: float | None
    arrival_rate: float | None
    pick_time_seconds: float | None
    switch_time_seconds: float | None
    queue_length: int


@dataclass(slots=True)
class PublishProblem:
    """Why a zone's decisions do not get out through the broker. `message` has the remedy."""

    cause: PublishCause
    message: str


@dataclass(slots=True)
class ZoneHealth:
    """One zone's share of the daemon's health."""

    events: EventCounts = field(default_factory=EventCounts)
    decisions: dict[str, int] = field(default_factory=dict)
    """Decisions made, by kind, over all restarts."""
    idle_seconds: float = 0.0
    """Wall-clock time since the zone's last event arrived, or since the daemon started."""
    model_failures: int = 0
    publish_problem: PublishProblem | None = None


@dataclass(slots=True)
class PollHealth:
    """How a poll stands. `rows` are the new or changed ones since the daemon took its zones or reloaded."""

    problem: str | None
    rows: int
    age_seconds: float
    """Since the query last answered."""


@dataclass(slots=True)
class WebhookHealth:
    """Why decisions do not reach the webhook, if they do not, and what became of them since the daemon's start."""

    problem: str | None = None
    delivered: int = 0
    given_up: int = 0


@dataclass(slots=True)
class Health:
    """The daemon's connections, lag and signs of loss."""

    ready: bool = False
    problems: list[str] = field(default_factory=list)
    """Why it is not ready, a sentence each."""
    standby: bool = False
    broker_connected: bool = False
    database_up: bool = False
    sessions_lost: int = 0
    session_expiry_seconds: int | None = None
    """How long the broker keeps events for a daemon that is away. MQTT 3.1.1 does not tell."""
    protocol_errors: int = 0
    ingest_lag_seconds: float = 0.0
    """How long the oldest message received has been waiting to be stored and applied."""
    unzoned_rejects: int = 0
    zones: dict[str, ZoneHealth] = field(default_factory=dict)
    has_broker: bool = True
    posts: dict[PostOutcome, int] = field(default_factory=dict)
    """Requests that posted events, since the daemon's start."""
    polls: dict[str, PollHealth] = field(default_factory=dict)
    webhook: WebhookHealth | None = None
    reloads: int = 0
    site_file_problem: str | None = None
    """Why the site file was refused at the last reload."""
    recovered_events: int = 0
    """Events from stored rejects that fit an edited site file, since the daemon's start."""
    compiling: bool = False
    """Whether models are being compiled, so that some figures are rougher or missing."""


class ReadModel(Protocol):
    """Safe to call from any thread; no call waits for a model. An unknown zone raises KeyError.

    In the daemon it is `twin_adapters.daemon.live_reads.DaemonReadModel`.
    """

    @property
    def site(self) -> Site: ...

    def health(self) -> Health: ...

    def state(self) -> SiteReport:
        """Counts, queues and estimates as of now, with the latest steady state and forecasts."""

    def outlook(self) -> Outlook | None:
        """The latest one. None until there is an event, and the models are loaded."""

    def flow_snapshots(self) -> "list[FlowSnapshot]":
        """The flows that have an outlook, as they are now."""

    def journey(self, order: str, flow: str | None = None) -> JourneyReport | None:
        """If several flows know the name and none is asked for, the newest."""

    def waits(self, zone: str) -> dict[str, WaitHistogram]: ...

    def racks(self, zone: str) -> dict[str, RackReport]: ...

    def figures(self, zone: str) -> ZoneConfig:
        """The zone's section of the site file, with the live estimates in place of planned figures."""

    def order(self, zone: str, order: str) -> OrderReport | None: ...

    def history(self, zone: str) -> list[HistoryPoint]:
        """The last few hundred points, oldest first."""

    def decisions(self, zone: str | None, limit: int) -> list[Decision]:
        """Newest first."""

    def rejects(self, limit: int) -> list[Reject]:
        """Newest first."""
