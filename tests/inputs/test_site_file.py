"""A bad site file is refused in one line that names the file, the place and the cause."""

from typing import get_args

import pytest

from tests.support.shared import ROOT
from twin.config.site import AnyZoneConfig
from twin.util.errors import InputError
from twin_adapters.files.site_file import load_site

SORTER = 'name = "dc1"\n[zones.z]\nkind = "sorter"\nstations = ["a", "b"]\n'
MAPPING = SORTER + '[[mappings]]\ntype = "order.created"\n'


def of_kind(kind):
    return SORTER.replace("sorter", kind)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SORTER + "pick_time = -1", "zone z: pick_time: must be greater than or equal to 0"),
        (SORTER + "pick_time = { mean = 1, scv = nan }", "zone z: pick_time.scv: must be"),
        (SORTER + "switch_time = [1, -2]", "zone z: switch_time[1]: must be greater"),
        (SORTER + "arrival_rate = [1, 2, 3]", "zone z: arrival_rate: has 3 values for 2 stations"),
        (SORTER + "arrival_rate = true", "zone z: arrival_rate: must be a number"),
        (SORTER + "arival_rate = 1", "zone z: arival_rate: unknown key; did you mean 'arrival_rate'?"),
        (SORTER + 'discipline = "limited"', "zone z: limit: the limited discipline needs"),
        (SORTER + 'slots = { k = "c" }', "zone z: slots: 'k' is at 'c', which is not in `stations`"),
        (SORTER + 'baskets = [{ share = 0.5, stations = ["a"] }]', "zone z: baskets: shares add up to 0.5, not 1"),
        (SORTER.replace('"b"', '"a"'), "zone z: stations: 'a' is listed 2 times"),
        (SORTER.replace('"b"', f'"{"b" * 129}"'), "zone z: stations[1]: must have at most 128 characters"),
        (SORTER.replace('"b"', str(list(range(2_000)))[1:-1]), "zone z: stations: has more than 2,000 entries"),
        (SORTER.replace("dc1", "dc/1"), "name: 'dc/1' is part of an MQTT topic"),
        (of_kind("milk-run"), "zone z: kind: 'milk-run' is unknown; did you mean 'milkrun'?"),
        (of_kind("workstation"), "zone z: line_capacity: is missing"),
        (
            of_kind("workstation") + "line_capacity = 2\norder_sizes = [0.9]",
            "zone z: order_sizes: shares add up to 0.9",
        ),
        (of_kind("priority-sorter") + 'priority_station = "a"', "zone z: priority_station: 'a' must not also be"),
        (of_kind("pool") + "servers = 0", "zone z: servers: must be greater than or equal to 1"),
        (of_kind("rack-floor") + "batch_capacity = 2\npositions = [[0, 0]]", "zone z: positions: has 1 values for 2"),
        (
            'timezone = "Amsterdam"\n' + SORTER,
            "timezone: 'Amsterdam' is not a time zone; write a name such as 'Europe/Am",
        ),
        (SORTER + "pick_time = 1,5", "line 5, column 14: not valid TOML"),
        (SORTER + "discipline = \u201cgated\u201d", "use straight quotes"),
        (SORTER + "limit =\u00a02", "replace the no-break space"),
        ('{"name": "a", "name": "b"}', "the key 'name' is repeated"),
        ('{"name": "a",\n}', "look for a comma"),
        ("", "a site file needs a `name` and `zones`"),
        (MAPPING + "fields = {}", "mapping 1: fields.order: is missing; order.created needs it"),
        (
            MAPPING + 'fields = { order = "a", staton = "b" }',
            "mapping 1: fields: 'staton' is unknown here; did you mean 'st",
        ),
        (MAPPING + 'fields.order = "a[["', "mapping 1: fields.order: 'a[[' is not valid JMESPath"),
        (MAPPING + 'fields.order = "eval(a)"', "JMESPath has no function eval()"),
        (MAPPING + 'fields.order = { path = "a", topic = 1 }', "mapping 1: fields.order: needs exactly one of"),
        (MAPPING + 'fields.order = "a"\ntopic = "a/#/b"', "mapping 1: topic: 'a/#/b' is not an MQTT filter"),
        (MAPPING + 'fields.order = "a"\ntime_format = "dd.MM.yyyy"', "has no % codes"),
        (MAPPING + 'fields.order = "a"\nzone = "y"', "mapping 1: zone: 'y' is unknown"),
        (SORTER + '[vda5050]\nnodes = { N1 = "c" }', "vda5050 1: nodes: 'c' is unknown"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_fault_is_named(tmp_path, text, message):
    path = tmp_path / "site.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_site(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


def test_a_path_that_is_no_file_is_named(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_site(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a directory"):
        load_site(tmp_path)


def test_the_examples_cover_every_kind():
    zones = [zone for path in (ROOT / "examples").glob("*.toml") for zone in load_site(path).zones.values()]
    assert {type(zone) for zone in zones} == set(get_args(get_args(AnyZoneConfig)[0]))
