"""A flow in a real daemon: its outlook, journeys, what-ifs, advice and metrics."""

import json

import pytest

from tests.support.trucks import CUTOFF, ZONES, play, truck_at_risk
from twin.util.instants import format_instant, parse_instant

DUE = format_instant(CUTOFF)


@pytest.fixture(scope="module")
def at_risk(tmp_path_factory):
    with truck_at_risk(tmp_path_factory.mktemp("trucks")) as (daemon, floor):
        yield daemon, floor
        assert daemon.metric("twin_model_failures_total") == 0, daemon.log()


@pytest.fixture
def twin(at_risk):
    return at_risk[0]


def journeys(floor):
    return floor.truth("dock").journeys


def what_if(twin, *changes):
    status, text = twin.post("/api/v1/what-if", json.dumps({"changes": changes}))
    return status, json.loads(text)


def test_the_outlook_counts_the_open_orders_and_names_the_bottleneck(at_risk):
    twin, floor = at_risk
    outlook = twin.api("outlook")
    first, second = outlook["cutoffs"][:2]
    assert (first["due"], first["bottleneck"]) == (DUE, "boxing")
    assert first["open_orders"] == sum(it.completed is None for it in journeys(floor).values())
    assert first["on_time_probability"] < 0.1 < 0.5 < second["on_time_probability"]
    assert 0 < first["late_orders"]["p10"] < first["late_orders"]["p90"] < first["open_orders"]
    assert parse_instant(first["finish"]["p10"]) > CUTOFF
    assert (len(outlook["cutoffs"]), len(outlook["hours"])) == (12, 24)
    assert {zone: hour["servers"] for zone, hour in outlook["hours"][0]["zones"].items()} == dict(
        zip(ZONES, [10, 4, 3], strict=True)
    )


def test_the_metrics_give_the_next_cutoff_and_this_hours_people(twin):
    assert twin.metric("twin_next_cutoff_timestamp_seconds", flow="dock") == CUTOFF
    assert twin.metric("twin_on_time_probability_ratio", flow="dock") < 0.1
    assert twin.metric("twin_late_orders_forecast", flow="dock", quantile="0.1") > 0
    assert twin.metric("twin_servers_needed", zone="boxing") > twin.metric("twin_servers", zone="boxing") == 4
    assert twin.metric("twin_servers_needed", zone="aisles") < 10


def test_the_advice_moves_people_to_the_bottleneck(twin):
    [move] = [it for it in twin.api("decisions?zone=boxing") if it["kind"] == "move-staff"]
    assert (move["action"]["from_zone"], move["action"]["to_zone"]) == ("aisles", "boxing")
    assert move["predicted"]["measure"] == "late_orders"
    assert move["predicted"]["after"] < move["predicted"]["before"] / 2


def test_a_journey_has_its_zones_so_far_and_its_end(at_risk):
    twin, floor = at_risk
    done = next(it for it in journeys(floor).values() if it.completed)
    report = twin.api(f"orders/{done.order}")
    assert (report["flow"], report["status"], list(report["zones"])) == ("dock", "completed", ZONES)
    assert parse_instant(report["closed"]) == pytest.approx(done.completed, abs=0.002)

    *_, last = (it for it in journeys(floor).values() if it.completed is None and len(it.stays) == 2)
    report = twin.api(f"orders/{last.order}?flow=dock")
    assert [stay["status"] for stay in report["zones"].values()] == ["completed", "open"]
    assert (report["status"], report["due"]) == ("open", DUE)
    assert floor.now < parse_instant(report["expected"]) < CUTOFF

    *_, newest = journeys(floor)
    assert twin.api(f"orders/{newest}")["forecast"]["late_probability"] > 0.5


@pytest.mark.parametrize(
    ("path", "cause"),
    [("nobody", "no zone has an order 'nobody'"), ("o1?flow=boxing", "no flow 'boxing'; the site has dock")],
)
def test_an_unknown_order_or_flow_is_named(twin, path, cause):
    status, text = twin.get(f"/api/v1/orders/{path}")
    assert (status, json.loads(text)["detail"]) == (404, cause)


def test_a_what_if_helps_only_at_the_bottleneck(twin):
    def late(zone):
        status, answer = what_if(twin, {"zone": zone, "add_servers": 5})
        assert status == 200, answer
        return [answer[side]["cutoffs"][0]["late_orders"]["p50"] for side in ("before", "after")]

    before, after = late("boxing")
    assert before > 10
    assert after == 0
    before, after = late("aisles")
    assert after == pytest.approx(before, abs=3)


def test_a_what_if_of_no_effect_changes_no_figure(twin):
    _, answer = what_if(twin, {"zone": "boxing", "pick_time_factor": 1})
    assert answer["before"]["cutoffs"] == answer["after"]["cutoffs"]


@pytest.mark.parametrize(
    ("change", "field", "cause"),
    [
        ({"zone": "boxes", "add_servers": 1}, "changes.0.zone", "boxing"),
        ({"zone": "boxing"}, "changes.0", "at least one of"),
        ({"zone": "boxing", "demand_factor": -1}, "changes.0.demand_factor", "0"),
        ({"zone": "boxing", "add_servers": 1, "until": "2020-01-01T00:00:00Z"}, "changes.0.until", "has passed"),
    ],
)
def test_a_bad_what_if_names_its_place(twin, change, field, cause):
    status, answer = what_if(twin, change)
    assert (status, answer["field"]) == (422, field)
    assert cause in answer["detail"]


def test_a_passed_cutoff_is_held_against_the_truth(at_risk):
    """It moves the floor on, so it comes last."""
    twin, floor = at_risk
    play(twin, floor, CUTOFF + 600 - floor.now)
    [past] = twin.api("outlook")["flows"]["dock"]["past"]
    late = sum(it.due == CUTOFF and (it.completed is None or it.late) for it in journeys(floor).values())
    assert (past["due"], past["actual"]) == (DUE, late)
    assert late > 10
    assert twin.metric("twin_next_cutoff_timestamp_seconds") == CUTOFF + 7_200
