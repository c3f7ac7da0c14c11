"""A twin restored from a checkpoint goes on exactly as one that never stopped."""

import json
import re
from pathlib import Path

import pytest

from tests.emulator.sites import ALL_ZONES
from tests.live.twins import emulation, feed, full_report, new_twin
from twin.config.site import Settings
from twin.engine import checkpoint
from twin.engine.zone import ZoneTwin
from twin.util.errors import InputError, StaleCheckpointError
from twin.zones import kinds

TROUBLE = [
    {"kind": "surge", "factor": 2, "start": 900, "duration": 500},
    {"kind": "cancellations", "share": 0.1},
    {"kind": "stopped-robot", "start": 100, "duration": 60, "every": 400},
    {"kind": "lost-messages", "share": 0.02},
    {"kind": "delayed-messages", "share": 0.1, "delay": 5},
]


@pytest.mark.parametrize("zone", ALL_ZONES)
def test_restarts_change_nothing(zone):
    events = list(emulation(zone, trouble=TROUBLE, due_seconds=60).run(2_000))
    steady, restarted = feed(new_twin(zone), events), new_twin(zone)
    for number, each in enumerate(events):
        if number % (len(events) // 7) == 0:
            restarted = ZoneTwin.restore("z", restarted.config, Settings(), restarted.checkpoint())
        restarted.submit(each)
    assert full_report(feed(restarted, ())) == full_report(steady)
    assert json.loads(restarted.checkpoint()) == json.loads(steady.checkpoint())


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-20], "cannot be read"),
        (lambda data: b"\x80\x04", "cannot be read"),
        (lambda data: data.replace(b'"cancelled":', b'"canceled":'), "cannot be read"),
    ],
)
def test_a_damaged_checkpoint_is_refused(damage, cause):
    twin = feed(new_twin("sorter"), emulation("sorter").run(100))
    with pytest.raises(StaleCheckpointError, match=cause):
        ZoneTwin.restore("z", twin.config, Settings(), damage(twin.checkpoint()))


def test_a_checkpoint_of_a_newer_release_is_not_taken_for_a_damaged_one():
    twin = new_twin("sorter")
    with pytest.raises(InputError, match="format 99, which needs a newer version"):
        ZoneTwin.restore("z", twin.config, Settings(), re.sub(rb'"format":\d+', b'"format":99', twin.checkpoint()))


def stored_fields(schema, node, path, within=()):
    """A line for each value that a checkpoint can hold: its path, then its type."""
    if (reference := node.get("$ref")) and reference not in within:
        yield from stored_fields(schema, schema["$defs"][reference.split("/")[-1]], path, (*within, reference))
    for name, inner in node.get("properties", {}).items():
        yield from stored_fields(schema, inner, f"{path}.{name}", within)
    for place, inner in enumerate(node.get("prefixItems", ())):
        yield from stored_fields(schema, inner, f"{path}[{place}]", within)
    for inner in node.get("items"), node.get("additionalProperties"):
        if isinstance(inner, dict):
            yield from stored_fields(schema, inner, f"{path}[]", within)
    for inner in node.get("anyOf", ()):
        yield from stored_fields(schema, inner, path, within)
    if node.get("type") not in (None, "object", "array", "null"):
        yield f"{path} {node['type']}"


def test_no_stored_field_is_renamed_removed_or_retyped_without_a_new_format():
    """After adding a field with a default, or an upgrade in twin/engine/upgrades.py, bring the list up to date."""
    fields = set()
    for zone in ALL_ZONES:
        config = new_twin(zone).config
        schema = checkpoint.state_adapter(kinds.model_type(config).memory_type).json_schema(mode="serialization")
        found = (line for line in stored_fields(schema, schema, "") if ".held[" not in line)
        fields |= {config.kind + line if line.startswith(".memory") else line for line in found}
    listed = set((Path(__file__).parent / f"checkpoint-format-{checkpoint.FORMAT}.txt").read_text().splitlines())
    assert not listed - fields, "stored checkpoints have these fields, so they need an upgrade"
    assert not fields - listed, "these fields are new: give each a default, and add it to the list"
