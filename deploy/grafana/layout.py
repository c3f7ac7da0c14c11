"""Panels and dashboards in Grafana's JSON model."""

from collections.abc import Sequence
from typing import Any

Json = dict[str, Any]
Steps = Sequence[tuple[float | None, str]]

_ONE_ZONE = "twin-zone"
_DASHBOARDS = ("twin-site", _ONE_ZONE, "twin-health")
_COLUMNS = 24
_HEIGHTS = {"stat": 4, "timeseries": 8, "bargauge": 8}
_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_LATEST = {"calcs": ["lastNotNull"], "fields": "", "values": False}
_NEUTRAL: Steps = [(None, "blue")]


def graph(title: str, meaning: str, unit: str, queries: dict[str, str], stacked: bool = False) -> Json:
    """`queries` maps each legend to its query. A series whose legend starts with "predicted" is dashed."""
    custom = {
        "fillOpacity": 35 if stacked else 0,
        "lineWidth": 2,
        "stacking": {"mode": "normal" if stacked else "none"},
    }
    dashed = {
        "matcher": {"id": "byRegexp", "options": "/^predicted.*/"},
        "properties": [{"id": "custom.lineStyle", "value": {"fill": "dash", "dash": [10, 10]}}],
    }
    defaults = {"unit": unit, "min": 0, "color": {"mode": "palette-classic"}, "custom": custom}
    return _panel("timeseries", title, meaning, queries) | {
        "fieldConfig": {"defaults": defaults | _series_links(queries), "overrides": [dashed]},
        "options": {
            "legend": {"showLegend": True, "displayMode": "list", "placement": "bottom", "calcs": []},
            "tooltip": {"mode": "multi", "sort": "desc"},
        },
    }


def stat(title: str, meaning: str, unit: str, query: str, steps: Steps = _NEUTRAL, legend: str = "") -> Json:
    options = {"colorMode": "background", "graphMode": "none", "textMode": "value_and_name" if legend else "value"}
    return _latest("stat", title, meaning, unit, {legend or title: query}, steps, options)


def bars(title: str, meaning: str, unit: str, queries: dict[str, str], steps: Steps = _NEUTRAL) -> Json:
    options = {"orientation": "horizontal", "displayMode": "basic"}
    return _latest("bargauge", title, meaning, unit, queries, steps, options)


def variable(name: str, series: str, several: bool = False) -> Json:
    query = f"label_values({series}, {name})"
    chooser = {"name": name, "label": name.title(), "type": "query", "datasource": _SOURCE, "query": query}
    everything = {"multi": True, "includeAll": True, "allValue": ".*", "current": {"text": "All", "value": "$__all"}}
    return chooser | {"refresh": 2, "sort": 1} | (everything if several else {})


def dashboard(uid: str, title: str, variables: list[Json], rows: list[list[Json]]) -> Json:
    """The panels of a row share its width equally."""
    panels: list[Json] = []
    top = 0
    for row in rows:
        width, height = _COLUMNS // len(row), max(_HEIGHTS[panel["type"]] for panel in row)
        for column, panel in enumerate(row):
            place = {"x": column * width, "y": top, "w": width, "h": height}
            panels.append({"id": len(panels) + 1, "gridPos": place} | panel)
        top += height
    source = {"name": "datasource", "label": "Data source", "type": "datasource", "query": "prometheus"}
    return {
        "uid": uid,
        "title": title,
        "tags": ["twin"],
        "schemaVersion": 41,
        "graphTooltip": 1,
        "refresh": "15s",
        "time": {"from": "now-1h", "to": "now"},
        "links": [_link(target) for target in _DASHBOARDS if target != uid],
        "templating": {"list": [source, *variables]},
        "panels": panels,
    }


def _link(target: str) -> Json:
    """Grafana's `includeVars` would hand "All", or several zones, to the dashboard that shows one."""
    one_zone = target == _ONE_ZONE
    return {
        "type": "link",
        "title": f"twin: {target.removeprefix('twin-')}",
        "url": _address(target, ["datasource", "site"]) if one_zone else f"/d/{target}",
        "icon": "dashboard",
        "tooltip": "",
        "tags": [],
        "asDropdown": False,
        "includeVars": not one_zone,
        "keepTime": True,
        "targetBlank": False,
    }


def _series_links(queries: dict[str, str]) -> Json:
    """Where each series is a zone, a click on it opens that zone."""
    if not all("{{zone}}" in legend for legend in queries):
        return {}
    url = _address(_ONE_ZONE, ["datasource", "site"]) + "&var-zone=${__field.labels.zone}&${__url_time_range}"
    return {"links": [{"title": "Open this zone", "url": url}]}


def _address(uid: str, variables: list[str]) -> str:
    return f"/d/{uid}?" + "&".join(f"${{{name}:queryparam}}" for name in variables)


def _panel(kind: str, title: str, meaning: str, queries: dict[str, str]) -> Json:
    over_time = kind == "timeseries"
    targets = [
        {
            "refId": chr(ord("A") + n),
            "expr": query,
            "legendFormat": legend,
            "range": over_time,
            "instant": not over_time,
        }
        for n, (legend, query) in enumerate(queries.items())
    ]
    return {"type": kind, "title": title, "description": meaning, "datasource": _SOURCE, "targets": targets}


def _latest(
    kind: str, title: str, meaning: str, unit: str, queries: dict[str, str], steps: Steps, options: Json
) -> Json:
    thresholds = {"mode": "absolute", "steps": [{"value": value, "color": color} for value, color in steps]}
    defaults = {"unit": unit, "min": 0, "color": {"mode": "thresholds"}, "thresholds": thresholds}
    defaults |= _series_links(queries)
    return _panel(kind, title, meaning, queries) | {
        "fieldConfig": {"defaults": defaults | ({"max": 1} if unit == "percentunit" else {}), "overrides": []},
        "options": options | {"reduceOptions": _LATEST},
    }
