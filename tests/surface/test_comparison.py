"""The comparison itself: breaks planted in a release's record must show, and additions must not."""

import pytest

from tests.surface.surface import RECORDS, Surface

RELEASE = RECORDS / "3e0304f"
STATE = "GET /api/v1/state 200 application/json"
DECISIONS = "GET /api/v1/decisions"


def option(surface, command, name):
    return surface.inputs[f"twin {command}"]["properties"][name]


def events(surface):
    return surface.inputs["events"]["anyOf"][0]["oneOf"]


def settings(surface):
    return surface.inputs["site"]["properties"]["settings"]["properties"]


def zone(surface):
    return surface.outputs[STATE]["properties"]["zones"]["additionalProperties"]


def rename(mapping, name):
    mapping["renamed"] = mapping.pop(name)


BREAKS = [
    ("commands", lambda it: it.inputs.pop("twin papers"), "twin papers is gone"),
    ("commands", lambda it: rename(it.inputs["twin run"]["properties"], "--db"), "--db is gone"),
    ("commands", lambda it: option(it, "run", "--db")["traits"].pop(0), "read from TWIN_DB"),
    ("commands", lambda it: option(it, "run", "--db").update(default="x"), "defaults to 'x'"),
    ("commands", lambda it: option(it, "run", "--log-level")["enum"].pop(0), "no longer be debug"),
    ("commands", lambda it: option(it, "emulate", "--seed").update(minimum=1), "minimum 1"),
    ("commands", lambda it: it.inputs["twin run"]["required"].append("--db"), "--db is now required"),
    ("schemas", lambda it: rename(settings(it), "reorder_seconds"), "reorder_seconds is gone"),
    ("schemas", lambda it: settings(it)["reorder_seconds"].update(type="integer"), "no longer be number"),
    ("schemas", lambda it: settings(it)["reorder_seconds"].update(maximum=0.5), "maximum 0.5"),
    ("schemas", lambda it: events(it).pop(0), "events<order.created> can no longer be"),
    ("schemas", lambda it: events(it)[0]["required"].append("due"), "due is now required"),
    ("schemas", lambda it: events(it)[0].update(additionalProperties=False), "no longer allowed"),
    ("schemas", lambda it: it.outputs["decision"]["properties"]["action"]["oneOf"].pop(), "decision.action<"),
    ("routes", lambda it: it.inputs.pop(DECISIONS), "decisions is gone"),
    ("routes", lambda it: it.inputs[DECISIONS]["properties"]["query limit"].update(maximum=9), "maximum 9"),
    ("routes", lambda it: rename(zone(it)["properties"], "open_orders"), "open_orders is gone"),
    ("routes", lambda it: zone(it)["required"].remove("open_orders"), "may now be absent"),
    ("routes", lambda it: zone(it)["properties"]["applied"].update(type=["integer", "null"]), "can now be null"),
    ("routes", lambda it: zone(it)["properties"]["applied"].update(type="number"), "fraction"),
    ("metrics", lambda it: it.facts.remove("twin_queue_length has the label station"), "label station"),
    ("testing", lambda it: it.inputs["Scenario()"]["properties"]["seed"]["traits"].pop(0), "in place 1"),
]
ADDITIONS = [
    ("commands", lambda it: it.inputs["twin run"]["properties"].update({"--new": {}})),
    ("commands", lambda it: option(it, "run", "--log-level")["enum"].append("trace")),
    ("commands", lambda it: it.inputs["twin run"]["required"].clear()),
    ("schemas", lambda it: events(it).append({"type": "object", "properties": {"type": {"const": "new"}}})),
    ("schemas", lambda it: settings(it)["reorder_seconds"].update(type=["number", "string"], minimum=-1)),
    ("schemas", lambda it: it.inputs["site"]["properties"]["settings"]["default"].update(new=1)),
    ("routes", lambda it: zone(it)["properties"].update(new={"type": "string"})),
    ("metrics", lambda it: it.facts.append("twin_new is a gauge")),
]


def after(part, change):
    later = Surface.load(RELEASE / f"{part}.json")
    change(later)
    return Surface.load(RELEASE / f"{part}.json").broken_by(later)


@pytest.mark.parametrize(("part", "change", "complaint"), BREAKS)
def test_a_break_is_named(part, change, complaint):
    assert complaint in "\n".join(after(part, change))


@pytest.mark.parametrize(("part", "change"), ADDITIONS)
def test_an_addition_passes(part, change):
    assert after(part, change) == []
