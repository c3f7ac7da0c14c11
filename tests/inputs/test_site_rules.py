"""The site file's shifts, flows, teams and planned demand, and the event that changes an order."""

import json
import tomllib
from datetime import date

import pytest

from twin.config.flows import transfer_time
from twin.config.site import Site
from twin.schema.events import OrderUpdated
from twin.util.errors import InputError
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.files.site_file import parse_site
from twin_adapters.mqtt.message import MqttMessage

POOL = 'name = "dc1"\n[zones.z]\nkind = "pool"\nstations = ["a", "b"]\n'
SORTER = POOL.replace("pool", "sorter")
SHIFT = '[[zones.z.shifts]]\nstart = "22:00"\nend = "06:00"\n'
OTHER = '\n[zones.y]\nkind = "pool"\nstations = ["a"]\n'
CUTOFF = '{ order_by = "11:00", due = "11:30", share = 0.6 }'


def read(text):
    return parse_site(tomllib.loads(text), "site.toml")


def joined(**following):
    zones = {name: {"kind": "pool", "stations": ["a"], "next": to} for name, to in following.items()}
    return Site.model_validate({"name": "dc1", "zones": zones})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (POOL + SHIFT.replace("22:00", "25:00"), 'zone z: shifts[0].start: must be a time of day such as "06:00"'),
        (POOL + SHIFT.replace('"22:00"', "6"), "zone z: shifts[0].start: must be a time of day"),
        (POOL + SHIFT.replace("22:00", "24:00"), 'zone z: shifts[0]: start: write midnight as "00:00"'),
        (POOL + SHIFT + 'days = ["monday"]', "zone z: shifts[0].days[0]: must be 'mon', 'tue'"),
        (POOL + SHIFT + "days = []", "zone z: shifts[0].days: needs at least 1 entry"),
        (POOL + SHIFT + 'breaks = ["23:00"]', "zone z: shifts[0].breaks[0]: must be two times of day"),
        (POOL + SHIFT + 'breaks = ["05:45-06:15"]', "shifts[0]: breaks[0]: 05:45-06:15 is not within the shift"),
        (POOL + SHIFT + 'breaks = ["02:00-01:00"]', "is not within the shift"),
        (POOL + SHIFT + 'breaks = ["02:00-02:00"]', "takes no time"),
        (POOL + SHIFT + "servers = [1]", "zone z: shifts[0].servers: has 1 values for 2 stations"),
        (POOL + SHIFT + "servers = -1", "zone z: shifts[0].servers: must be greater than or equal to 0"),
        (POOL + SHIFT + "robots = 2", "zone z: shifts[0].robots: the shifts of a pool zone have `servers`"),
        (SORTER + SHIFT + "servers = 2", "zone z: shifts[0].servers: the shifts of a sorter zone have `robots`"),
        (POOL + SHIFT + "brakes = []", "zone z: shifts[0].brakes: unknown key"),
        ('closed = ["25-12-2026"]\n' + POOL, 'must be a date such as "2026-12-25"'),
        (POOL + 'serve = "edd"', "zone z: serve: must be 'first-come', 'priority' or 'due'"),
        (SORTER + 'serve = "due"', "zone z: serve: unknown key"),
        (POOL + "orders_per_trip = 0", "zone z: orders_per_trip: must be greater than or equal to 1"),
        (POOL + "arrival_rate = 1\norder_rate = 1", "zone z: arrival_rate: give either this or `order_rate`"),
        (POOL + 'next = "Y"' + OTHER, "zone z: next: there is no zone 'Y'; did you mean 'y'?"),
        (POOL + 'next = "z"', "zone z: next: closes a cycle, z -> z"),
        (POOL + 'next = "y"' + OTHER + 'next = "z"', "zone y: next: closes a cycle, z -> y -> z"),
        (POOL + 'next = ["y", "y"]' + OTHER, "zone z: next: 'y' is listed 2 times"),
        (POOL + 'next = "y"\nnext_shares = [0.5]' + OTHER, "zone z: next_shares: add up to 0.5"),
        (POOL + "next_shares = [1]", "zone z: next_shares: has 1 values for 0 zones"),
        ('teams = [{ zones = ["z", "x"] }]\n' + POOL, "team 1: zones: there is no zone 'x'"),
        ('teams = [{ zones = ["z"], move_seconds = -1 }]\n' + POOL, "team 1: move_seconds: must be greater"),
        (POOL + f"cutoffs = [{CUTOFF}]\ndue_seconds = 5", "zone z: cutoffs: give either these or `due_seconds`"),
        (POOL + f"cutoffs = [{CUTOFF}, {CUTOFF}]", "zone z: cutoffs: shares add up to 1.2"),
        (POOL + 'next = "y"' + OTHER + f"cutoffs = [{CUTOFF}]", "zone y: cutoffs: belong to the first zone"),
        (POOL + "demand_profile.hours = [1, 2]", "zone z: demand_profile.hours: has 2 values for 24 hours"),
        (POOL + "order_mix = [{ share = 0.5 }]", "zone z: order_mix: shares add up to 0.5"),
    ],
    ids=lambda text: text[-30:],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(InputError) as refusal:
        read(text)
    assert message in str(refusal.value)


def test_a_site_with_every_rule_reads_back_from_its_dump():
    site = read(
        'closed = [2026-12-25, "2026-12-26"]\nteams = [{ zones = ["z", "y"], move_seconds = 300 }]\n'
        + POOL
        + f'next = "y"\nserve = "due"\norders_per_trip = 6\ncutoffs = [{CUTOFF}]\ntrip_time = 60\n'
        + SHIFT.replace('"06:00"', "06:00:00")
        + 'servers = 3\nbreaks = ["23:45 - 0:15"]'
        + OTHER
    )
    (shift,) = site.zones["z"].shifts
    assert (shift.end, shift.servers, shift.break_times) == ("06:00", (3, 3), [("23:45", "00:15")])
    assert site.closed == (date(2026, 12, 25), date(2026, 12, 26))
    assert site.move_seconds("y", "z") == 300
    assert Site.model_validate_json(site.model_dump_json()) == site
    assert site.zones["z"].changed(servers=2).shifts == (shift,)


def test_what_is_left_out_is_left_to_be_learned_and_out_of_a_dump():
    site = read(POOL)
    zone = site.zones["z"]
    assert (zone.shifts, zone.serve, zone.orders_per_trip, read(SORTER).zones["z"].robots) == (None,) * 4
    assert zone.model_dump_json(exclude_defaults=True) == '{"stations":["a","b"],"servers":[1,1]}'
    assert site.move_seconds("z", "z") is None


def test_flows_are_in_topological_order_and_named_after_their_last_zone():
    site = joined(pack=[], alone=[], cold="pack", release=["dry", "cold"], dry="pack", returns="dry")
    flow, alone = site.flows()
    assert (flow.name, flow.zones) == ("pack", ("release", "cold", "returns", "dry", "pack"))
    assert flow.first_zones == ("release", "returns")
    assert flow.previous["pack"] == ("cold", "dry")
    assert (alone.name, alone.zones) == ("alone", ("alone",))


def test_a_transfer_time_is_the_receiving_zones_or_else_a_first_zones():
    zones = joined(a="b", b="c", c="d", d=[]).zones
    zones |= {"a": zones["a"].changed(transfer_time=1), "c": zones["c"].changed(transfer_time=3)}
    assert transfer_time(zones, "a", "b").mean == 1
    assert transfer_time(zones, "b", "c").mean == 3
    assert transfer_time(zones, "c", "d") is None


def test_an_update_may_name_only_the_zones_stations():
    update = {"id": "e1", "time": "2026-01-05T06:00:00Z", "type": "order.updated", "order": "o1"}
    message = json.dumps([update | {"lines": [{"sku": "k", "station": at}]} for at in "bc"])
    good, bad = Decoder(read(POOL)).decode(MqttMessage("warehouse/dc1/z/order", message.encode()), 1.8e9)
    assert good.event.lines[0].station == "b"
    assert "unknown station 'c'" in bad.reason


def test_a_mapping_can_give_an_update():
    fields = 'fields = { order = "no", time = "at", due = "by", priority = "rank", sku = "item" }'
    site = read(POOL + f'[[mappings]]\ntopic = "wms"\ntype = "order.updated"\n{fields}')
    message = {"no": 7, "at": "2026-01-05T06:00:00Z", "by": "2026-01-05T07:00:00Z", "rank": "2", "item": "k"}
    (outcome,) = Decoder(site).decode(MqttMessage("wms", json.dumps(message).encode()), 1.8e9)
    event = outcome.event
    assert isinstance(event, OrderUpdated)
    assert (event.order, event.due - event.time, event.priority) == ("7", 3600, 2)
    assert [line.sku for line in event.lines] == ["k"]
