"""3.0 is a whole number wherever one is asked for."""

import json
import tomllib

import pytest
from pydantic import ValidationError

from tests.inputs.messages import site
from tests.support.shared import ROOT
from twin.config.site import Site
from twin.optimization.allocation.floor import FloorSpec
from twin.studies.what_if import WhatIf


def with_floats(document):
    return json.loads(json.dumps(document, default=str), parse_int=float)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_an_example_site_means_the_same_with_floats(path):
    document = tomllib.loads(path.read_text(encoding="utf-8"))
    assert Site.model_validate(with_floats(document)) == Site.model_validate(document)


def test_so_do_a_what_if_a_floor_and_a_topic_level():
    question = {"servers": [3], "limit": 2, "line_capacity": 4, "batch_capacity": 5}
    assert WhatIf.model_validate(with_floats(question)).model_dump_json() == WhatIf(**question).model_dump_json()
    floor = {
        "batch_capacity": 2,
        "stations": [{"id": 1, "position": [0, 0]}],
        "racks": [{"id": 7, "position": [1, 1], "stock": {"5": 4}}],
        "orders": [{"id": 9, "lines": [{"sku": 5, "qty": 2}]}],
    }
    assert FloorSpec.model_validate(with_floats(floor)).model_dump_json() == FloorSpec(**floor).model_dump_json()
    mapping = {"type": "order.created", "fields": {"order": {"topic": 2.0}}}
    assert site(mappings=[mapping]).mappings[0].fields["order"].topic == 2


@pytest.mark.parametrize("servers", [3.5, "3", True, float("inf")])
def test_nothing_else_is_one(servers):
    with pytest.raises(ValidationError):
        site(zones={"z": {"kind": "pool", "stations": ["a"], "servers": [servers]}})
