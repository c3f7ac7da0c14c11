import json
import os
import tomllib

import pytest
from jsonschema import Draft202012Validator

from tests.emulator.sites import ALL_ZONES, emulation_of
from tests.inputs.messages import event
from tests.support.command import twin
from tests.support.shared import ROOT
from twin.schema.events import event_json

SITE = """
name = "dc1"
zones.z = { kind = "pool", stations = ["a", "é"] }
[[mappings]]
topic = "wms/+"
when = "no"
type = "order.created"
fields = { order = "no", station = { topic = 2 } }
"""
SAMPLE = """wms/é {"no": 1}
wms/é {"no": 1}
wms/c {"no": 2}
wms/a {"ping": "\\u001b[2J"}
wms/a ON
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "site.toml").write_text(SITE, encoding="utf-8")
    (tmp_path / "sample").write_text(SAMPLE, encoding="utf-8")
    return tmp_path / "site.toml", tmp_path / "sample"


def test_check_shows_the_site_and_what_became_of_each_message(files):
    ascii_locale = os.environ | {"PYTHONIOENCODING": "ascii"}
    shown = twin("check", *files, env=ascii_locale, encoding="utf-8").stdout
    for part in [
        "zone z: pool, 2 stations: a, é",
        "subscribes to warehouse/dc1/#  wms/+",
        "zone=z order=1 station=é",
        "duplicate of an earlier order.created",
        "line 3: wms/c {\"no\": 2}\n  rejected: unknown station 'c'",
        "ignored: no mapping's `when` holds",
        "rejected: not JSON",
        "1 event, 1 duplicate, 2 rejected, 1 ignored",
    ]:
        assert part in shown
    assert "\x1b" not in shown


def test_check_gives_json_from_a_pipe_and_can_be_strict(files):
    result = twin("check", files[0], "-", "--json", "--strict", input=SAMPLE, encoding="utf-8", expect=2)
    answer = json.loads(result.stdout)
    assert answer["counts"] == {"events": 1, "duplicate": 1, "rejected": 2, "ignored": 1}
    assert answer["messages"][0]["events"][0]["order"] == "1"
    assert result.stderr == "twin: -: 2 rejected\n"


def test_check_shortens_a_long_sample_but_shows_its_refusals(files):
    lines = [json.dumps(event(id=number)) for number in range(300)]
    files[1].write_text("\n".join([*lines, "oops"]))
    shown = twin("check", *files).stdout
    assert "line 301: oops" in shown
    assert "200 more, which --all shows" in shown


def test_check_fails_on_a_bad_site_or_a_sample_with_no_event(files):
    files[1].write_text("wms/a {}\n")
    assert "no message or row gives an event" in twin("check", *files, expect=2).stderr
    files[0].write_text(SITE.replace("pool", "pol"), encoding="utf-8")
    assert "zone z: kind: 'pol' is unknown" in twin("check", files[0], expect=2).stderr


def validator(subject):
    schema = json.loads(twin("schema", subject).stdout)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_site_schema_takes_the_examples_and_refuses_faults():
    sites = validator("site")
    for path in [*(ROOT / "examples").glob("*.toml"), ROOT / "adapters/twin_adapters/emulator/demo.toml"]:
        sites.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    for zone in [{"stations": ["a"]}, ALL_ZONES["pool"] | {"server": 1}, ALL_ZONES["sorter"] | {"switch_time": -1}]:
        assert not sites.is_valid({"name": "dc1", "zones": {"z": zone}})


def test_the_event_schema_takes_what_the_emulator_sends_and_refuses_faults():
    messages = validator("events")
    for zone in ALL_ZONES:
        one_of_each = {it.type: json.loads(event_json(it)) for it in emulation_of(zone).run(200)}
        messages.validate(list(one_of_each.values()))
    messages.validate(event(unknown=1))
    for fault in [{"type": "order.eaten"}, {"order": None}, {"lines": [{"qty": 1}]}]:
        assert not messages.is_valid(event(**fault))


def test_the_decision_schema_has_the_promised_fields():
    assert {"id", "time", "zone", "kind", "action", "reason", "predicted", "expires"} <= set(
        validator("decision").schema["required"]
    )
