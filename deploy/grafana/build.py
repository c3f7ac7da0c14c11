"""What the dashboards show. `python -m deploy.grafana.build` writes them to dashboards/.

Queries aggregate `instance` away, so that a line carries on when a standby takes over.
"""

import json
from pathlib import Path

from deploy.grafana.layout import Json, Steps, bars, dashboard, graph, stat, variable

FOLDER = Path(__file__).with_name("dashboards")

_NONE_IS_GOOD: Steps = [(None, "green"), (1, "red")]
_ONE_IS_GOOD: Steps = [(None, "red"), (1, "green")]
_LOAD: Steps = [(None, "green"), (0.9, "orange"), (1, "red")]
_COVERAGE: Steps = [(None, "red"), (0.6, "orange"), (0.7, "green")]
_ON_TIME: Steps = [(None, "red"), (0.5, "orange"), (0.9, "green")]

_SITE = 'site="$site"'
_ZONES = f'{_SITE}, zone=~"$zone"'
_ZONE = f'{_SITE}, zone="$zone"'
_SITE_VARIABLE = variable("site", "twin_ready")
_ZONE_SERIES = f"twin_open_orders{{{_SITE}}}"


def _rate(metric: str, scope: str, by: str = "zone") -> str:
    return f"sum by ({by}) (rate(twin_{metric}{{{scope}}}[$__rate_interval]))"


def _each(metric: str, scope: str, by: str = "zone") -> str:
    return f"max by ({by}) (twin_{metric}{{{scope}}})"


def _in_range(metric: str, scope: str, by: str) -> str:
    return f"round(sum by ({by}) (increase(twin_{metric}{{{scope}}}[$__range])))"


def _mean_wait(scope: str, by: str) -> str:
    return f"{_rate('observed_wait_seconds_sum', scope, by)} / ({_rate('observed_wait_seconds_count', scope, by)} > 0)"


def _predicted_wait(scope: str) -> str:
    """Stations count by their demand, as they do in the observed mean."""
    wait, rate = f"twin_predicted_wait_seconds{{{scope}}}", f"twin_arrival_rate_per_second{{{scope}}}"
    return f"sum by (zone) ({wait} * {rate}) / sum by (zone) ({rate} and {wait})"


def site() -> Json:
    def total(title: str, meaning: str, metric: str, steps: Steps = _NONE_IS_GOOD) -> Json:
        return stat(title, meaning, "short", f"sum({_each(metric, _ZONES)})", steps)

    def zones(title: str, meaning: str, unit: str, query: str) -> Json:
        return graph(title, meaning, unit, {"{{zone}}": query})

    overloaded = f"sum({_each('stable', _ZONES)} == bool 0)"
    load = _each("utilization_ratio", _ZONES)
    waits = {"observed {{zone}}": _mean_wait(_ZONES, "zone"), "predicted {{zone}}": _predicted_wait(_ZONES)}
    queues = f"sum by (zone) ({_each('queue_length', _ZONES, 'zone, station')})"
    done = f"3600 * {_rate('completed_orders_total', _ZONES)}"
    decisions = {"{{kind}}": _in_range("decisions_total", _ZONES, "kind")}
    chance = {"{{flow}}": _each("on_time_probability_ratio", _SITE, "flow")}
    late = {
        f"{label} {{{{flow}}}}": _each("late_orders_forecast", f'{_SITE}, quantile="{quantile}"', "flow")
        for label, quantile in (("median", "0.5"), ("p90", "0.9"))
    }
    # A flow is named after its last zone, whose event time stands in for the wall clock.
    now = f'label_replace({_each("last_event_timestamp_seconds", _SITE)}, "flow", "$1", "zone", "(.*)")'
    left = {"{{flow}}": f"{_each('next_cutoff_timestamp_seconds', _SITE, 'flow')} - on (flow) {now}"}
    missing = f"clamp_min({_each('servers_needed', _ZONES)} - {_each('servers', _ZONES)}, 0)"
    rows = [
        [
            bars("Next cut-off: none late", "The share of 8 to 64 simulated runs.", "percentunit", chance, _ON_TIME),
            bars("Time to the next cut-off", "From the flow's last event.", "s", left),
            graph("Late orders at the next cut-off", "Those still to come included.", "short", late),
            zones("People missing", "Needed in this hour, beyond those at work.", "short", missing),
        ],
        [
            stat("Overloaded zones", "Zones whose backlog grows without end.", "short", overloaded, _NONE_IS_GOOD),
            total("Orders at risk", "Open orders that may miss their due time.", "orders_at_risk"),
            total("Stopped robots", "Robots that have stopped and not resumed.", "stopped_robots"),
            total("Silent zones", "Zones without an event for longer than silent_seconds.", "zone_silent"),
        ],
        [
            bars("Load now", "Demand over capacity.", "percentunit", {"{{zone}}": load}, _LOAD),
            zones("Load", "At 100% a zone no longer keeps up.", "percentunit", load),
        ],
        [
            graph("Mean wait", "An overloaded zone has no predicted wait.", "s", waits),
            zones("Picks waiting", "Picks not yet started.", "short", queues),
        ],
        [
            zones("Orders completed per hour", "Per hour on the wall clock.", "short", done),
            zones("Orders at risk by zone", "Those that may be late.", "short", _each("orders_at_risk", _ZONES)),
            bars("Decisions", "Made in the period shown.", "short", decisions),
        ],
    ]
    return dashboard("twin-site", "twin: site", [_SITE_VARIABLE, variable("zone", _ZONE_SERIES, several=True)], rows)


def zone() -> Json:
    def now(metric: str) -> str:
        return _each(metric, _ZONE)

    def stations(title: str, meaning: str, unit: str, metric: str, scale: str = "") -> Json:
        return graph(title, meaning, unit, {"{{station}}": scale + _each(metric, _ZONE, "station")})

    waits = {
        "observed mean": _mean_wait(_ZONE, "zone"),
        "observed p90": f"histogram_quantile(0.9, {_rate('observed_wait_seconds_bucket', _ZONE, 'le')})",
        "predicted mean": _predicted_wait(_ZONE),
    }
    backlog = {
        "now": f"sum({_each('queue_length', _ZONE, 'station')})",
        "predicted in {{minutes}} min": _each("predicted_queue_length", _ZONE, "minutes"),
    }
    errors = {
        "twin": now("forecast_error_seconds"),
        "mean of the last orders": now("forecast_baseline_error_seconds"),
        "twin's pinball loss": now("forecast_pinball_loss_seconds"),
    }
    queues = {"{{station}}": _each("queue_length", _ZONE, "station")}
    decisions = {"{{kind}}": _in_range("decisions_total", _ZONE, "kind")}
    coverage = now("forecast_coverage_ratio")
    rows = [
        [
            stat("Load", "Demand over capacity.", "percentunit", now("utilization_ratio"), _LOAD),
            stat("Open orders", "Orders in the zone.", "short", now("open_orders")),
            stat("Orders at risk", "May miss their due time.", "short", now("orders_at_risk"), _NONE_IS_GOOD),
            stat("Stopped robots", "Stopped and not resumed.", "short", now("stopped_robots"), _NONE_IS_GOOD),
            stat("Forecasts in range", "Between p10 and p90; the aim is 80%.", "percentunit", coverage, _COVERAGE),
            stat("Last event", "Time since one arrived.", "s", now("zone_idle_seconds")),
        ],
        [
            graph("Wait, predicted and observed", "From an order's creation to the start of a pick.", "s", waits),
            graph("Queues", "Picks not yet started.", "short", queues, stacked=True),
        ],
        [
            stations("Arrivals per hour (λ)", "Estimated picks.", "short", "arrival_rate_per_second", "3600 * "),
            stations("Pick time (β)", "Estimated mean.", "s", "pick_time_seconds"),
            stations("Switch time (γ)", "Estimated mean. A pool has none.", "s", "switch_time_seconds"),
        ],
        [
            stations("Wait for a pick arriving now", "Forecast from the queues as they are.", "s", "wait_now_seconds"),
            graph("Picks waiting, now and ahead", "The median forecast.", "short", backlog),
        ],
        [
            graph("Forecast error", "Mean absolute error of recent orders, against a naive forecast.", "s", errors),
            bars("Decisions", "Made in the period shown.", "short", decisions),
        ],
    ]
    return dashboard("twin-zone", "twin: zone", [_SITE_VARIABLE, variable("zone", _ZONE_SERIES)], rows)


def health() -> Json:
    def owners(title: str, meaning: str, metric: str) -> Json:
        query = f"min(twin_{metric}{{{_SITE}}} unless twin_standby == 1)"
        return stat(title, meaning, "bool_yes_no", query, _ONE_IS_GOOD)

    def lost(title: str, meaning: str, metric: str) -> Json:
        return stat(title, meaning, "short", _in_range(metric, _SITE, "site"), _NONE_IS_GOOD)

    def trouble(title: str, meaning: str, metric: str) -> Json:
        return stat(title, meaning, "short", f"sum(twin_{metric}{{{_SITE}}})", _NONE_IS_GOOD)

    def daemons(title: str, meaning: str, unit: str, query: str) -> Json:
        return graph(title, meaning, unit, {"{{instance}}": f"{query} and on (job, instance) twin_ready{{{_SITE}}}"})

    def zones(title: str, meaning: str, unit: str, query: str) -> Json:
        return graph(title, meaning, unit, {"{{zone}}": query})

    events = {"{{outcome}}": _rate("events_total", _ZONES, "outcome")}
    posts = {"{{outcome}}": _rate("posts_total", _SITE, "outcome")}
    polled = {"rows": _rate("polled_rows_total", _SITE, "site")}
    blocked = f"sum({_each('decisions_blocked', _ZONES)})"
    mended = {
        "late events": _rate("late_events_total", _ZONES, "site"),
        "{{cause}}": _rate("repairs_total", _ZONES, "cause"),
    }
    skipped = {
        "thinned forecasts": _rate("forecasts_thinned_total", _ZONES, "site"),
        "model failures": _rate("model_failures_total", _ZONES, "site"),
    }
    rows = [
        [
            owners("Ready", "Every daemon that owns zones is subscribed and able to store.", "ready"),
            owners("Broker", "Every daemon that owns zones is connected.", "broker_connected"),
            owners("Database", "Every daemon that owns zones can write.", "database_up"),
            stat("Standbys", "Daemons waiting to take over.", "short", f"sum(twin_standby{{{_SITE}}})"),
        ],
        [
            stat("Decisions blocked", "Zones whose decisions the broker holds back.", "short", blocked, _NONE_IS_GOOD),
            lost("Sessions lost", "Each may have lost events.", "sessions_lost_total"),
            lost("Protocol errors", "MQTT errors in the period shown.", "protocol_errors_total"),
        ],
        [
            trouble("Polls failing", "Queries on other databases that fail or do not answer.", "polls_failing"),
            trouble("Webhooks blocked", "Daemons whose decisions do not reach their webhook.", "webhook_blocked"),
            trouble("Site files refused", "Daemons that refused their edited site file.", "site_file_refused"),
        ],
        [
            graph("Posts per second", "Requests that posted events, by outcome.", "short", posts, stacked=True),
            graph("Polled rows per second", "New or changed rows.", "short", polled),
        ],
        [
            graph("Events per second", "By outcome.", "short", events, stacked=True),
            daemons("Ingest lag", "Age of the oldest message not yet stored.", "s", "twin_ingest_lag_seconds"),
        ],
        [
            zones("Missing events", "Gaps in seq. Late events close them.", "short", _each("sequence_gaps", _ZONES)),
            zones("Time since the last event", "On the wall clock.", "s", _each("zone_idle_seconds", _ZONES)),
            graph("Repairs per second", "What the mirror mended or dropped.", "short", mended),
        ],
        [
            graph("Skipped work per second", "Events are never skipped.", "short", skipped),
            daemons("CPU", "100% is one core.", "percentunit", "rate(process_cpu_seconds_total[$__rate_interval])"),
            daemons("Memory", "Resident.", "bytes", "process_resident_memory_bytes"),
        ],
    ]
    variables = [_SITE_VARIABLE, variable("zone", _ZONE_SERIES, several=True)]
    return dashboard("twin-health", "twin: health", variables, rows)


def files() -> dict[str, str]:
    return {f"{make.__name__}.json": json.dumps(make(), indent=1) + "\n" for make in (site, zone, health)}


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text)
