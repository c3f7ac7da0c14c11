"""A source's `match`."""

import pytest
from pydantic import ValidationError

from tests.inputs.messages import TIME, accepted, reason, site
from twin_adapters.decoding.decoder import Decoder


def decoder(**order):
    fields = {"time": "at", "order": {"path": "tag", **order}}
    return Decoder(site(mappings=[{"topic": "t", "type": "order.completed", "fields": fields}]))


@pytest.mark.parametrize(
    ("source", "tag", "order"),
    [
        ({"match": r"Pack\.(\w+)\."}, "DC1.Pack.left.Scanner", "left"),
        ({"match": r"Pack\.(\w+)\."}, "DC1.Pack.Süd.Scanner", "Süd"),
        ({"match": r"Pack\.(\w+)\."}, "DC1.Pack.Su\u0308d.Scanner", "Süd"),
        ({"match": r"\d+"}, "job-0071/a", "0071"),
        ({"match": r"^(\d\d)"}, 1234, "12"),
        ({"match": r"-(\d)", "table": {"1": "left"}}, "bench-1", "left"),
        ({"match": r"-(\d)", "default": "none"}, "bench", "none"),
    ],
)
def test_the_first_group_is_the_value(source, tag, order):
    assert accepted({"at": TIME, "tag": tag}, "t", decoder(**source)).order == order


def test_a_value_that_does_not_match_is_named():
    assert reason({"at": TIME, "tag": "x"}, "t", decoder(match=r"(\d)")) == r"order: 'x' does not match (\d)"


@pytest.mark.parametrize("pattern", [r"^(a+)+$", r"(a|aa)*b", r"(.*a){20}b"])
def test_a_pattern_that_would_backtrack_for_ever_gives_its_answer(pattern):
    assert "does not match" in reason({"at": TIME, "tag": "a" * 999 + "!"}, "t", decoder(match=pattern))
    assert "at most 1,000 characters" in reason({"at": TIME, "tag": "a" * 10**6}, "t", decoder(match=pattern))


@pytest.mark.parametrize("pattern", ["(", r"(a)\1", "(a{1000}){1000}", "a{900}b{900}", "a" * 1001])
def test_a_bad_or_huge_pattern_is_refused_with_the_site_file(pattern):
    with pytest.raises(ValidationError, match=r"RE2|repeats too much|longer than the limit"):
        decoder(match=pattern)
