"""The metrics, dashboards and alert rules, on a real Prometheus that scrapes the demo."""

import json
import re
import subprocess
from itertools import pairwise
from urllib.parse import urlencode

import pytest
import yaml

from deploy.grafana import build
from tests.support.servers import Daemon, Server, accepts, program
from tests.support.shared import ROOT

RULES = ROOT / "deploy/prometheus/alerts.yml"
ALERTS = [rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]]
DASHBOARDS = {name: json.loads((build.FOLDER / name).read_text()) for name in build.files()}
PANELS = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"]]
VARIABLES = {"$site": "demo", "$zone": "sorter", "$__rate_interval": "20s", "$__range": "5m"}


class Prometheus(Server):
    get = Daemon.get

    def __init__(self, target):
        self._program = program("prometheus")
        super().__init__()
        self.url = f"http://127.0.0.1:{self.port}"
        job = {"job_name": "twin", "static_configs": [{"targets": [f"127.0.0.1:{target}"]}]}
        config = {"global": {"scrape_interval": "1s"}, "rule_files": [str(RULES)], "scrape_configs": [job]}
        (self.directory / "prometheus.yml").write_text(yaml.safe_dump(config))

    def start(self):
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        self._launch([self._program, *options, f"--web.listen-address=127.0.0.1:{self.port}"], cwd=self.directory)
        self.wait(lambda: accepts(self.port) and self.get("/-/ready")[0] == 200)
        return self

    def query(self, expression):
        for name, value in VARIABLES.items():
            expression = expression.replace(name, value)
        status, text = self.get(f"/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, f"{expression}: {text}"
        return [series for series in json.loads(text)["data"]["result"] if series["value"][1] != "NaN"]

    def wait_for_data(self, expressions):
        left = set(expressions)

        def all_answered():
            left.difference_update([expression for expression in left if self.query(expression)])
            return not left

        self.log = lambda: f"no data for {sorted(left)}"
        self.wait(all_answered, 200)


@pytest.fixture(scope="module")
def demo():
    with Daemon("demo") as daemon:
        yield daemon


@pytest.fixture(scope="module")
def prometheus(demo):
    with Prometheus(demo.port) as server:
        yield server


def promtool(*arguments, **options):
    result = subprocess.run([program("promtool"), *map(str, arguments)], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_dashboard_query_returns_data(prometheus):
    variables = [each["query"] for dashboard in DASHBOARDS.values() for each in dashboard["templating"]["list"][1:]]
    choices = [re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups() for query in variables]
    queries = [target["expr"] for panel in PANELS for target in panel["targets"]]
    assert len(queries) > 40
    prometheus.wait_for_data(
        queries + [f"count by ({label}) ({series}) unless on ({label}) vector(0)" for series, label in choices]
    )


def test_every_metric_that_an_alert_reads_is_exported(prometheus):
    prometheus.wait_for_data({name for rule in ALERTS for name in re.findall(r"twin_\w+", rule["expr"])})


def test_promtool_finds_no_fault_in_the_metrics(demo, prometheus):
    prometheus.wait_for_data(["twin_forecast_error_seconds"])
    text = demo.get("/metrics")[1]
    promtool("check", "metrics", input=text)
    # promtool notices neither of these.
    series = [line.rpartition(" ")[0] for line in text.splitlines() if not line.startswith("#")]
    assert len(series) == len(set(series))
    assert " NaN" not in text


def test_the_manual_lists_exactly_the_exported_metrics(demo, prometheus):
    prometheus.wait_for_data(["twin_forecast_error_seconds"])
    listed = re.findall(r"^\| `(twin_\w+)", (ROOT / "docs/metrics.md").read_text(), re.MULTILINE)
    assert set(listed) == set(re.findall(r"^# TYPE (twin_\w+)", demo.get("/metrics")[1], re.MULTILINE))


def test_each_alert_says_what_to_do_and_fires_and_clears():
    cases = RULES.with_name("alerts.test.yml")
    promtool("test", "rules", cases)
    checks = [check for case in yaml.safe_load(cases.read_text())["tests"] for check in case["alert_rule_test"]]
    for rule in ALERTS:
        firing = [bool(check["exp_alerts"]) for check in checks if check["alertname"] == rule["alert"]]
        assert (True, False) in pairwise(firing), rule["alert"]
        assert rule["annotations"]["action"]


def links_of(dashboard):
    """Each link's target, and the variables that it takes along."""
    own = [each["name"] for each in dashboard["templating"]["list"]]
    by_uid = {each["uid"]: each for each in DASHBOARDS.values()}
    in_panels = [link for panel in dashboard["panels"] for link in panel["fieldConfig"]["defaults"].get("links", [])]
    for link in dashboard["links"] + in_panels:
        url = link.get("url", "")
        carried = own if link.get("includeVars") else re.findall(r"\$\{(\w+):queryparam}", url)
        targets = by_uid if link.get("type") == "dashboards" else re.findall(r"^/d/([\w-]+)", url)
        assert targets, link
        yield from ((by_uid[uid], carried) for uid in targets)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_a_link_carries_only_values_that_its_target_can_show(name):
    source = DASHBOARDS[name]
    offered = {each["name"]: each for each in source["templating"]["list"]}
    reached = {source["uid"]}
    for target, carried in links_of(source):
        reached.add(target["uid"])
        taken = {each["name"]: each for each in target["templating"]["list"]}
        assert {"datasource", "site"} <= set(carried)
        for variable in carried:
            for ability in ("includeAll", "multi"):
                assert taken[variable].get(ability) or not offered[variable].get(ability), (target["uid"], variable)
    assert len(reached) == len(DASHBOARDS)


def test_a_series_that_links_to_its_zone_has_that_label(prometheus):
    linked = [panel for panel in PANELS if "links" in panel["fieldConfig"]["defaults"]]
    queries = [target["expr"] for panel in linked for target in panel["targets"]]
    assert queries
    prometheus.wait_for_data(f"count by (zone) ({query}) unless on (zone) vector(0)" for query in queries)


def test_the_dashboards_are_current_and_use_known_panels_and_units():
    assert {name: json.loads(text) for name, text in build.files().items()} == DASHBOARDS
    assert {panel["type"] for panel in PANELS} <= {"timeseries", "stat", "bargauge"}
    units = {panel["fieldConfig"]["defaults"]["unit"] for panel in PANELS}
    assert units <= {"short", "s", "percentunit", "bytes", "bool_yes_no"}
