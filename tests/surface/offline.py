"""Reads the surface that needs no daemon: commands, schemas, printed JSON and `adapters.testing`."""

import json
from pathlib import Path

from tests.surface.checkout import INPUTS, SITE
from tests.surface.schemas import plain
from tests.surface.surface import Surface

_INTROSPECT = Path(__file__).with_name("introspect.py")
_ORDER = {
    "id": "e1",
    "time": 1_767_600_000,
    "type": "order.created",
    "zone": "packing",
    "order": "o1",
    "station": "bench-a",
}
_TYPES = {bool: "true or false", str: "text", int: "a number", float: "a number"}
_KEYED_BY_DATA = {"zones", "stations", "robots", "slots", "stock", "disciplines"}
_FILLED_BY_CHANCE = {"changes", "riskiest_orders", "repairs", "notes", "gate"}
"""Whether these have entries is up to the models. The API's schema holds their fields."""


def commands(checkout):
    surface = Surface(**json.loads(checkout.python(_INTROSPECT, "commands", checkout.package)))
    surface.inputs = {name: plain(schema, schema) for name, schema in surface.inputs.items()}
    return surface


def testing(checkout):
    return Surface(**json.loads(checkout.python(_INTROSPECT, "testing", SITE)))


def schemas(checkout):
    def schema(subject):
        document = json.loads(checkout.twin("schema", subject))
        return plain(document, document)

    return Surface({"site": schema("site"), "events": schema("events")}, {"decision": schema("decision")})


def printed(checkout):
    """The fields that the commands print for the inputs kept here, and the columns that they write."""
    log = checkout.scratch / "log.jsonl"
    sample = checkout.scratch / "sample.jsonl"
    forecasts = checkout.scratch / "forecasts.csv"
    checkout.twin("emulate", SITE, "--hours", 0.1, "--out", log)
    lines = log.read_text().splitlines()
    sample.write_text(f"{json.dumps(_ORDER)}\n{{}}\n")
    floor = INPUTS / "floor.json"
    runs = {
        "replay": [SITE, log, "--forecasts", forecasts],
        "check": [SITE, sample, "--all"],
        "solve": [SITE],
        "solve --sweep": [SITE, "--zone", "packing", "--sweep", "load=0.5,0.6"],
        "papers": [],
        "slot": [SITE, "--seconds", 0.2],
        "allocate": [floor, "--seconds", 0.2],
        "allocate --exact": [INPUTS / "small-floor.json", "--exact"],
        "allocate --sweep": [INPUTS / "small-floor.json", "--sweep", "--seconds", 0.1],
    }
    facts = []
    for name, arguments in runs.items():
        facts += _fields(json.loads(checkout.twin(name.split()[0], *arguments, "--json")), f"twin {name}: ")
    for line in lines:
        facts += _fields(event := json.loads(line), f"twin emulate: <{event['type']}>")
    header = forecasts.read_text().splitlines()[0].split(",")
    facts += [f"--forecasts: column {place} is {name}" for place, name in enumerate(header, 1)]
    return Surface(facts=facts)


def _fields(value, path):
    """A fact for each field, and one for its type unless it is null."""
    yield path
    name = path.rpartition(".")[2]
    if value is None or name in _FILLED_BY_CHANCE:
        return
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _fields(each, f"{path}.{'*' if name in _KEYED_BY_DATA else key}")
    elif isinstance(value, list):
        for each in value:
            yield from _fields(each, f"{path}[]")
    else:
        yield f"{path} is {_TYPES[type(value)]}"
