"""Reads the surface of a running daemon: its routes, its metrics and its tables."""

import json
import os
import re
import subprocess
import time

from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import create_engine, inspect

from tests.support.servers import Mosquitto, Postgres
from tests.surface.checkout import SITE
from tests.surface.schemas import plain
from tests.surface.surface import Surface

_TOKEN = "a-token-for-the-test-of-the-surface"
_BEARER = {"Authorization": f"Bearer {_TOKEN}"}
_UNLISTED_ROUTES = ("/", "/openapi.json")
_LABELS_WITH_FIXED_VALUES = ("outcome", "kind", "cause", "minutes", "le")
_TABLES_FOR_ANALYSTS = ("orders", "zone_estimates", "station_estimates", "decisions", "rejects")
_PATIENCE_SECONDS = 240


def routes(checkout):
    with Mosquitto() as broker, checkout.daemon("--broker", broker.url, TWIN_TOKEN=_TOKEN) as daemon:
        document = json.loads(daemon.get("/openapi.json", _BEARER)[1])
        surface = Surface()
        for path, methods in document["paths"].items():
            for method, operation in methods.items():
                _add_operation(surface, f"{method.upper()} {path}", plain(operation, document))
        for path in [*_UNLISTED_ROUTES, *(path for path, methods in document["paths"].items() if "get" in methods)]:
            address = re.sub(r"\{\w+}", "unknown", path.replace("{zone}", "packing"))
            surface.facts.append(f"GET {path} answers {daemon.get(address, _BEARER)[0]}")
            surface.facts.append(f"GET {path} answers {daemon.get(address)[0]} without the token")
        return surface


def _add_operation(surface, name, operation):
    parameters = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    surface.inputs[name] = {
        "properties": {key: each["schema"] for key, each in parameters.items()},
        "required": [key for key, each in parameters.items() if each.get("required")],
    }
    for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
        surface.inputs[f"{name} {media_type}"] = body["schema"]
    for status, response in operation["responses"].items():
        for media_type, body in response.get("content", {}).items():
            surface.outputs[f"{name} {status} {media_type}"] = body["schema"]


def metrics(checkout, wanted=None):
    """Plays the floor until each metric has a series, since only a series shows its labels.

    `wanted` are the names to wait for, if not all.
    """
    facts = set()
    with Mosquitto() as broker, checkout.daemon("--broker", broker.url) as daemon:
        play = [*checkout.command, "emulate", SITE, "--broker", broker.url, "--speed", "300"]
        with subprocess.Popen(play, cwd=checkout.scratch, env=os.environ | checkout.env) as floor:
            try:
                deadline = time.monotonic() + _PATIENCE_SECONDS
                unseen = None
                while unseen != set() and time.monotonic() < deadline:
                    time.sleep(0.25)
                    families = text_string_to_metric_families(daemon.get("/metrics")[1])
                    ours = [family for family in families if family.name.startswith("twin_")]
                    facts.update(fact for family in ours for fact in _metric_facts(family))
                    if unseen is None:
                        unseen = {family.name for family in ours if wanted is None or family.name in wanted}
                    unseen -= {family.name for family in ours if family.samples}
            finally:
                floor.kill()
    assert not unseen, f"no series of {unseen}"
    return Surface(facts=list(facts))


def _metric_facts(family):
    yield f"{family.name} is a {family.type}"
    for sample in family.samples:
        for label, value in sample.labels.items():
            yield f"{sample.name} has the label {label}"
            if label in _LABELS_WITH_FIXED_VALUES:
                yield f"{sample.name} has {label}={value}"


def sqlite(checkout):
    return _columns(checkout, f"sqlite:///{checkout.scratch}/columns.db")


def postgresql(checkout):
    with Postgres() as server:
        return _columns(checkout, server.new_database())


def _columns(checkout, url):
    """Those that the checkout's manual names, in the tables that a daemon makes."""
    manual = (checkout.root / "docs/database.md").read_text()
    facts = []
    with Mosquitto() as broker, checkout.daemon("--broker", broker.url, "--db", url):
        engine = create_engine(url)
        tables = inspect(engine)
        for table in filter(tables.has_table, _TABLES_FOR_ANALYSTS):
            section = re.search(rf"^### [^\n]*`{table}`.*?(?=^##|\Z)", manual, re.DOTALL | re.MULTILINE)
            for column in tables.get_columns(table):
                if section and f"`{column['name']}`" in section[0]:
                    kind = column["type"].python_type.__name__
                    facts.append(f"{table}.{column['name']} is {kind}")
                    facts += [f"{table}.{column['name']} is never null"] * (not column["nullable"])
        engine.dispose()
    return Surface(facts=facts)
