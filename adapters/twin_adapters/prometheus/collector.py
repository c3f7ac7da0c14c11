"""The series of the daemon and of its zones, built at scrape time so that stale ones vanish."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar, get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from twin.schema.decisions import KINDS
from twin.schema.outlook import CutoffOutlook, ZoneHour
from twin.schema.reports import Repair, SiteReport, ZoneReport
from twin_adapters.mqtt.publishing import PublishCause
from twin_adapters.read_model import Health, WebhookHealth, ZoneHealth

Zone = TypeVar("Zone")
Value = float | None
Samples = Iterable[tuple[tuple[str, ...], Value]]

# Exported at zero, since `increase` cannot see a counter's first step from nothing.
_NO_DECISIONS, _NO_REPAIRS = dict.fromkeys(KINDS, 0), dict.fromkeys(get_args(Repair), 0)


def _stopped_robots(zone: ZoneReport) -> int:
    return sum(robot.activity == "stopped" for robot in zone.robots.values())


_DAEMON: dict[str, tuple[str, Callable[[Health], Value]]] = {
    "twin_ready": ("1 while subscribed and able to store.", lambda health: health.ready),
    "twin_standby": ("1 while another daemon owns the zones.", lambda health: health.standby),
    "twin_broker_connected": (
        "1 while connected to the broker.",
        lambda health: health.broker_connected if health.has_broker else None,
    ),
    "twin_database_up": ("1 while the database takes writes.", lambda health: health.database_up),
    "twin_sessions_lost_total": (
        "Times the broker had forgotten the session.",
        # Stored counts are left out until they are loaded, or each restart would look like a rise from 0.
        lambda health: health.sessions_lost if health.zones else None,
    ),
    "twin_session_expiry_seconds": (
        "How long the broker keeps events for a daemon that is away.",
        lambda health: health.session_expiry_seconds,
    ),
    "twin_protocol_errors_total": ("MQTT protocol errors.", lambda health: health.protocol_errors),
    "twin_ingest_lag_seconds": ("Age of the oldest message not yet stored.", lambda health: health.ingest_lag_seconds),
    "twin_polls_failing": (
        "Polls whose query fails or does not answer.",
        lambda health: sum(poll.problem is not None for poll in health.polls.values()),
    ),
    "twin_polled_rows_total": (
        "New or changed rows that polls have read.",
        lambda health: sum(poll.rows for poll in health.polls.values()),
    ),
    "twin_webhook_blocked": (
        "1 while decisions do not reach the webhook.",
        lambda health: bool(health.webhook and health.webhook.problem),
    ),
    "twin_reloads_total": ("Edited site files taken.", lambda health: health.reloads),
    "twin_site_file_refused": (
        "1 if the site file was refused at the last reload.",
        lambda health: health.site_file_problem is not None,
    ),
    "twin_recovered_events_total": (
        "Events from stored rejects that fit an edited site file.",
        lambda health: health.recovered_events,
    ),
}

_ZONE_HEALTH: dict[str, tuple[str, Callable[[ZoneHealth], Value]]] = {
    "twin_zone_idle_seconds": ("Wall-clock time since an event arrived.", lambda zone: zone.idle_seconds),
    "twin_model_failures_total": ("Failures of the zone's models.", lambda zone: zone.model_failures),
}

_ZONE: dict[str, tuple[str, Callable[[ZoneReport], Value]]] = {
    "twin_open_orders": ("Orders in the zone.", lambda zone: zone.open_orders),
    "twin_orders_at_risk": ("Open orders that may miss their due time.", lambda zone: zone.orders_at_risk),
    "twin_completed_orders_total": ("Orders completed.", lambda zone: zone.completed_orders),
    "twin_cancelled_orders_total": ("Orders cancelled.", lambda zone: zone.cancelled_orders),
    "twin_order_rate_per_second": ("Estimated orders a second.", lambda zone: zone.order_rate.mean),
    "twin_utilization_ratio": ("Load over capacity.", lambda zone: zone.steady_state.utilization),
    "twin_stable": ("1 if the zone keeps up with its demand, 0 if not.", lambda zone: zone.steady_state.stable),
    "twin_predicted_order_seconds": ("Steady-state mean order time.", lambda zone: zone.steady_state.order_seconds),
    "twin_cycle_seconds": ("Steady-state mean time of a round.", lambda zone: zone.steady_state.cycle_seconds),
    "twin_stopped_robots": ("Robots that are stopped.", _stopped_robots),
    "twin_forecast_error_seconds": (
        "Mean absolute error of recent median forecasts.",
        lambda zone: zone.accuracy.recent_mae_seconds,
    ),
    "twin_forecast_baseline_error_seconds": (
        "The same error for a forecast that is the mean of the last orders.",
        lambda zone: zone.accuracy.recent_baseline_mae_seconds,
    ),
    "twin_forecast_pinball_loss_seconds": (
        "Mean pinball loss of recent forecasts' p10, p50 and p90.",
        lambda zone: zone.accuracy.recent_pinball_seconds,
    ),
    "twin_forecast_coverage_ratio": (
        "Share of recent orders that finished between p10 and p90.",
        lambda zone: zone.accuracy.recent_coverage,
    ),
    "twin_forecasts_scored_total": ("Forecasts held against their outcome.", lambda zone: zone.accuracy.checked),
    "twin_forecasts_thinned_total": ("Forecasts skipped to keep up with events.", lambda zone: zone.accuracy.thinned),
    "twin_late_events_total": ("Events that came after the reorder window.", lambda zone: zone.late_events),
    "twin_sequence_gaps": ("Events that seq shows to be missing.", lambda zone: zone.sequence_gaps),
    "twin_source_clock_offset_seconds": (
        "How far off, either way, the worst clock is among the sources whose times are corrected.",
        lambda zone: max(map(abs, zone.clock_offsets.values()), default=0.0),
    ),
    "twin_last_event_timestamp_seconds": ("Event time of the latest event.", lambda zone: zone.last_event),
    "twin_last_change_timestamp_seconds": (
        "Event time at which a figure was last seen to have changed.",
        lambda zone: max((change.detected for change in zone.changes), default=None),
    ),
}

_NEXT_CUTOFF: dict[str, tuple[str, Callable[[CutoffOutlook], Value]]] = {
    "twin_on_time_probability_ratio": (
        "Share of simulated runs in which no order is late at the next cut-off.",
        lambda cutoff: cutoff.on_time_probability,
    ),
    "twin_next_cutoff_timestamp_seconds": ("Event time of the next cut-off.", lambda cutoff: cutoff.due),
}
_QUANTILES = {"0.1": "p10", "0.5": "p50", "0.9": "p90"}

_THIS_HOUR: dict[str, tuple[str, Callable[[ZoneHour], Value]]] = {
    "twin_servers": ("People or robots at work in this hour.", lambda hour: hour.servers),
    "twin_servers_needed": (
        "The fewest in this hour that make every cut-off nine times in ten.",
        lambda hour: hour.servers_needed,
    ),
}


@dataclass
class SiteCollector(Collector):
    """One reading of the read model."""

    state: SiteReport
    health: Health
    silent_seconds: float

    def collect(self) -> Iterator[Metric]:
        for name, (meaning, read) in _DAEMON.items():
            yield self._family(name, meaning, (), [((), read(self.health))])
        yield self._family("twin_posts_total", "Requests that posted events.", ("outcome",), self._posts())
        yield self._family("twin_webhook_decisions_total", "Decisions for the webhook.", ("outcome",), self._webhook())
        yield from self._per_zone(_ZONE, self.state.zones)
        yield from self._per_zone(_ZONE_HEALTH, self.health.zones)
        yield self._family("twin_zone_silent", "1 if idle for longer than silent_seconds.", ("zone",), self._silences())
        yield self._family("twin_events_total", "Events by outcome.", ("zone", "outcome"), self._events())
        yield self._family("twin_decisions_total", "Decisions made.", ("zone", "kind"), self._decisions())
        yield self._family(
            "twin_decisions_blocked",
            "1 while the broker does not pass decisions on.",
            ("zone", "cause"),
            self._blocks(),
        )
        yield self._family(
            "twin_repairs_total", "What the mirror mended or dropped.", ("zone", "cause"), self._repairs()
        )
        yield self._family("twin_predicted_queue_length", "Median forecast.", ("zone", "minutes"), self._backlogs())
        yield from self._outlook()

    def _outlook(self) -> Iterator[Metric]:
        flows = self.state.outlook.flows if self.state.outlook else {}
        cutoffs = {name: flow.cutoffs[0] for name, flow in flows.items() if flow.cutoffs}
        for name, (meaning, read) in _NEXT_CUTOFF.items():
            yield self._family(name, meaning, ("flow",), [((flow,), read(it)) for flow, it in cutoffs.items()])
        late = [
            ((flow, quantile), getattr(cutoff.late_orders, key))
            for flow, cutoff in cutoffs.items()
            for quantile, key in _QUANTILES.items()
        ]
        quantiles = self._family(
            "twin_late_orders_forecast", "Late orders at the next cut-off.", ("flow", "quantile"), late
        )
        quantiles.type = "summary"  # Prometheus reserves the label for these.
        yield quantiles
        # Flows' clocks may stand in different hours, so each zone's own first hour counts.
        hours = reversed(self.state.outlook.hours if self.state.outlook else [])
        present = {name: zone for hour in hours for name, zone in hour.zones.items()}
        yield from self._per_zone(_THIS_HOUR, present)

    def _per_zone(
        self, table: dict[str, tuple[str, Callable[[Zone], Value]]], zones: dict[str, Zone]
    ) -> Iterator[Metric]:
        for name, (meaning, read) in table.items():
            yield self._family(name, meaning, ("zone",), [((key,), read(zone)) for key, zone in zones.items()])

    def _family(self, name: str, meaning: str, labels: tuple[str, ...], samples: Samples) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(name, meaning, labels=("site", *labels))
        for values, value in samples:
            if value is not None and math.isfinite(value):
                family.add_metric((self.state.site, *values), value)
        return family

    def _posts(self) -> Samples:
        for outcome, count in self.health.posts.items():
            yield (outcome,), count

    def _webhook(self) -> Samples:
        webhook = self.health.webhook or WebhookHealth()
        return [(("delivered",), webhook.delivered), (("given_up",), webhook.given_up)]

    def _silences(self) -> Samples:
        for name, zone in self.health.zones.items():
            yield (name,), zone.idle_seconds > self.silent_seconds

    def _events(self) -> Samples:
        for name, zone in self.health.zones.items():
            yield (name, "applied"), zone.events.applied
            yield (name, "duplicate"), zone.events.duplicate
            yield (name, "rejected"), zone.events.rejected
        if self.health.zones:
            yield ("", "rejected"), self.health.unzoned_rejects

    def _decisions(self) -> Samples:
        for name, zone in self.health.zones.items():
            for kind, count in (_NO_DECISIONS | zone.decisions).items():
                yield (name, kind), count

    def _blocks(self) -> Samples:
        for name, zone in self.health.zones.items():
            for cause in get_args(PublishCause):
                yield (name, cause), zone.publish_problem is not None and zone.publish_problem.cause == cause

    def _repairs(self) -> Samples:
        for name, zone in self.state.zones.items():
            for cause, count in (_NO_REPAIRS | zone.repairs).items():
                yield (name, cause), count

    def _backlogs(self) -> Samples:
        for name, zone in self.state.zones.items():
            for backlog in zone.backlog:
                yield (name, str(backlog.minutes)), backlog.p50
