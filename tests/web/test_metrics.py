import math
import subprocess

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from tests.support.servers import program
from tests.web.read_models import NOW, cutoff_outlook, hour_outlook, set_read_model
from twin.schema.outlook import FlowOutlook
from twin.schema.reports import RobotReport, WaitHistogram
from twin_adapters.prometheus.scrape import scrape

LABELS = st.text(st.characters(exclude_categories=["Cs", "Cc"], exclude_characters="/+#"), min_size=1, max_size=20)


def samples(reads):
    return [sample for family in text_string_to_metric_families(scrape(reads).decode()) for sample in family.samples]


def values(reads, name, **labels):
    return [s.value for s in samples(reads) if s.name == name and labels.items() <= s.labels.items()]


def test_promtool_finds_no_fault():
    reads = set_read_model(stations=['a"1', "b\\n", "ü"])
    result = subprocess.run([program("promtool"), "check", "metrics"], input=scrape(reads), capture_output=True)
    assert result.returncode == 0, result.stderr


def test_event_counts_add_up_to_those_of_the_state():
    reads = set_read_model()
    for outcome in ("applied", "duplicate", "rejected"):
        assert sum(values(reads, "twin_events_total", outcome=outcome)) == getattr(reads.state().events, outcome)


def test_the_histogram_is_cumulative():
    reads = set_read_model()
    reads.histograms["a2"] = WaitHistogram([1, 0, 2, *[0] * 9, 4], 99.5)
    assert values(reads, "twin_observed_wait_seconds_bucket", station="a2") == [1, 1, *[3] * 10, 7]
    assert values(reads, "twin_observed_wait_seconds_bucket", station="a2", le="5.0") == [3]
    assert values(reads, "twin_observed_wait_seconds_count") == [0, 7]
    assert values(reads, "twin_observed_wait_seconds_sum") == [0, 99.5]


@pytest.mark.parametrize("figure", [None, math.nan, math.inf])
def test_an_unknown_figure_has_no_series(figure):
    reads = set_read_model(figure=figure)
    assert all(math.isfinite(sample.value) for sample in samples(reads))
    assert values(reads, "twin_predicted_wait_seconds") == values(reads, "twin_utilization_ratio") == []
    assert values(reads, "twin_queue_length") == [3, 3]


def test_each_flow_gives_its_own_next_cutoff_and_each_zone_its_own_present_hour():
    reads = set_read_model()
    reads.ahead.flows = {
        "line": FlowOutlook({}, [cutoff_outlook(NOW + 600, 0.25), cutoff_outlook(NOW + 900, 1, (0, 0, 0))]),
        "later": FlowOutlook({}, [cutoff_outlook(NOW + 900, 0.75)]),
        "no dues": FlowOutlook({}, []),
    }
    reads.ahead.hours = [hour_outlook(NOW, line=3), hour_outlook(NOW + 3600, line=7, later=5)]
    assert values(reads, "twin_next_cutoff_timestamp_seconds") == [NOW + 600, NOW + 900]
    assert values(reads, "twin_on_time_probability_ratio") == [0.25, 0.75]
    late = [values(reads, "twin_late_orders_forecast", flow="line", quantile=it) for it in ("0.1", "0.5", "0.9")]
    assert late == [[1], [4], [9]]
    assert [values(reads, "twin_servers_needed", zone=zone) for zone in ("line", "later")] == [[3], [5]]


def test_robots_are_counted_and_never_labelled():
    reads = set_read_model()
    series = len(samples(reads))
    reads.zones["line"].robots = {f"r{n}": RobotReport("a1", "stopped" if n < 5 else "moving", 0) for n in range(2000)}
    assert len(samples(reads)) == series
    assert values(reads, "twin_stopped_robots") == [5]


def test_a_zone_falls_silent_after_the_sites_setting():
    reads = set_read_model()
    assert values(reads, "twin_zone_silent") == [0]
    reads.status.zones["line"].idle_seconds = reads.site.settings.silent_seconds + 1
    assert values(reads, "twin_zone_silent") == [1]


def test_a_standby_exports_no_zone():
    reads = set_read_model()
    reads.zones, reads.ahead, reads.status.zones, reads.status.standby = {}, None, {}, True
    assert values(reads, "twin_standby") == [1]
    assert not any("zone" in sample.labels for sample in samples(reads))


@given(LABELS, st.lists(LABELS, min_size=1, max_size=3, unique=True))
@example('z"} 1', ['\\"', "\\n", "{a}"])
def test_names_come_back_as_written_and_no_series_is_doubled(zone, stations):
    found = samples(set_read_model(stations, zone=zone))
    queues = [sample.labels for sample in found if sample.name == "twin_queue_length"]
    assert queues == [{"site": "dc1", "zone": zone, "station": station} for station in stations]
    assert len({(sample.name, *sample.labels.items()) for sample in found}) == len(found)
