"""Advice on late orders, held against what the emulator does when it obeys."""

import io

import pytest

from benchmarks.buildings import HOUR, TRUCKS, advised, alone, building, by_backlog, late_orders, undeclared
from twin.config.site import Site
from twin.engine.site import SiteTwin
from twin.schema.decisions import Decision
from twin.schema.event_models import event_of
from twin_adapters.emulator.emulation import DEFAULT_START
from twin_adapters.replay.backtest import replay
from twin_adapters.testing import Scenario

SHORT_OF_PACKERS = building((6, 2), cutoffs=TRUCKS)
EARLY_SHIFT = [{"start": "06:00", "end": "08:00"}]


def at(hour):
    return DEFAULT_START + (hour - 6) * HOUR


def ignoring(site, hours, **options):
    return Scenario(site, 1, forecasts=False, review_seconds=60, **options).run(hours * HOUR)


def with_move_seconds(site, seconds):
    return site | {"teams": [{"zones": list(site["zones"]), "move_seconds": seconds}]}


@pytest.mark.parametrize(
    ("site", "told", "short"),
    [(SHORT_OF_PACKERS, None, "pack"), (building((2, 6)), undeclared(building((2, 6))), "pick")],
    ids=["trucks, declared", "own dues, learned"],
)
def test_a_few_moves_save_most_late_orders_of_a_lopsided_building(site, told, short):
    scenario = advised(site, 2, 6.1, told)
    assert late_orders(scenario) < 0.1 * late_orders(alone(site, 2, 6.1))
    assert late_orders(scenario) < late_orders(by_backlog(site, 2, 6.1, every=HOUR))
    assert 1 <= len(scenario.decisions) <= 4
    first = scenario.decisions[0]
    assert (first.action.to_zone, first.status, first.predicted.measure) == (short, "followed", "late_orders")


def test_a_truck_that_no_one_declared_is_expected_soon_after_its_first_orders():
    site = building((5, 5), cutoffs=TRUCKS)
    outlook = ignoring(site, 3, twin_site=undeclared(site)).outlook()
    # Its orders began to come at 08:30, and go on until 11:30.
    assert next(it for it in outlook.cutoffs if it.due == at(12)).expected_orders == pytest.approx(180, rel=0.3)


def test_a_building_with_people_enough_is_left_alone():
    assert not advised(building((5, 5), cutoffs=TRUCKS), 1, 4).decisions


@pytest.mark.parametrize("seed", [2, 7])
def test_a_busy_first_hour_moves_no_one_in_a_balanced_building(seed):
    site = building((4, 4), due_seconds=1800)
    assert not advised(site, seed, 1, undeclared(site) if seed % 2 else None).decisions


def test_pickers_stay_counted_when_their_cart_turns_out_to_be_larger():
    site = building((4, 4), due_seconds=1800)
    scenario = advised(site, 3, 2.2, undeclared(site))
    at_work = {scenario.run(60).report("pick").stations["main"].details["servers_at_work"] for _ in range(14)}
    assert scenario.report("pick").learned["orders_per_trip"] == 4
    assert at_work == {4}


def test_no_one_is_moved_between_zones_that_share_no_team():
    assert "move-staff" not in {it.kind for it in ignoring(SHORT_OF_PACKERS | {"teams": []}, 0.2).decisions}


def test_the_time_that_a_move_takes_counts_against_it():
    quick, slow = (ignoring(with_move_seconds(SHORT_OF_PACKERS, it), 0.2).decisions[0] for it in (0, 5400))
    assert slow.predicted.before - slow.predicted.after < quick.predicted.before - quick.predicted.after - 20
    assert not ignoring(with_move_seconds(SHORT_OF_PACKERS, 5 * HOUR), 0.2).decisions


def test_ignored_advice_expires_and_is_given_anew_while_it_would_help():
    moves = [it for it in ignoring(SHORT_OF_PACKERS, 0.5).decisions if it.kind == "move-staff"]
    assert [it.status for it in moves] == ["expired", "open"]
    assert {(it.action.from_zone, it.action.to_zone) for it in moves} == {("pick", "pack")}


def test_the_outlook_counts_on_people_going_back_also_after_a_restart():
    events = []

    def record(event):
        events.append(event_of(event))
        return [(f"warehouse/dc1/{event.zone}/order", event.model_dump_json(exclude_none=True))]

    scenario = ignoring(SHORT_OF_PACKERS, 0.5, follow=True, encode=record)
    [move] = scenario.decisions
    restarted = SiteTwin(Site.model_validate(SHORT_OF_PACKERS), forecasting=False)
    for event in events:
        restarted.submit(event.zone, event)
    restarted.flush()
    restarted.recall("pack", [move])
    for outlook in scenario.outlook(), restarted.outlook():
        people = {hour.start: (hour.zones["pick"].servers, hour.zones["pack"].servers) for hour in outlook.hours}
        assert people[move.action.until - HOUR] == (6 - move.action.count, 2 + move.action.count)
        assert people[move.action.until + HOUR] == (6, 2)


@pytest.mark.parametrize(("returns_rate", "lends"), [(0.008, True), (0.029, False)])
def test_another_flow_lends_only_people_whom_it_can_spare(returns_rate, lends):
    site = building((4, 2), cutoffs=TRUCKS)
    returns = {"kind": "pool", "stations": ["main"], "servers": 3, "pick_time": {"mean": 100, "scv": 0.1}}
    site["zones"]["returns"] = returns | {"arrival_rate": returns_rate, "due_seconds": 1200}
    site["teams"] = [{"zones": ["returns", "pack"], "move_seconds": 300}]
    moves = [it.action for it in ignoring(site, 0.2).decisions if it.kind == "move-staff"]
    assert any(it.from_zone == "returns" for it in moves) == lends


def test_overtime_is_asked_for_ahead_and_makes_the_truck():
    site = building((4, 3), cutoffs=[{"order_by": "07:50", "due": "09:30"}], shifts=EARLY_SHIFT, team=False)
    site["zones"]["pick"] |= {"demand_profile": {"hours": [0] * 6 + [1.2, 1.2] + [0] * 16}}
    scenario = advised(site, 1, 3.6)
    assert late_orders(alone(site, 1, 3.6)) > 20
    assert late_orders(scenario) <= 2
    overtime = next(it for it in scenario.decisions if it.zone == "pack")
    assert (overtime.kind, overtime.status) == ("extend-shift", "followed")
    assert at(7) <= overtime.time < at(8) < overtime.action.until <= at(9.5)


def test_urgent_orders_are_put_ahead_of_those_that_can_wait():
    mix = [{"share": 0.15, "due_seconds": 2400}, {"share": 0.85, "due_seconds": 12 * HOUR}]
    site = building((5, 2), serve="first-come", team=False, order_mix=mix)
    scenario = advised(site, 1, 3)
    assert {it.kind for it in scenario.decisions} == {"expedite"}
    assert {it.status for it in scenario.decisions[:-1]} == {"followed"}
    assert late_orders(scenario) < 0.5 * late_orders(alone(site, 1, 3))
    journeys = scenario.truth("pack").journeys
    named = [journeys[order] for it in scenario.decisions for order in it.action.orders]
    assert all(it.due - it.created < HOUR for it in named)


@pytest.mark.parametrize("follow", [False, True])
def test_replayed_decisions_equal_those_of_a_scenario_with_the_same_events(tmp_path, follow):
    site, lines, written = building((2, 7, 2), cutoffs=TRUCKS), [], io.StringIO()

    def record(event):
        lines.append(event.model_dump_json(exclude_none=True))
        return [(f"warehouse/dc1/{event.zone}/order", lines[-1])]

    scenario = Scenario(site, 3, follow=follow, encode=record).run(0.8 * HOUR)
    (tmp_path / "log.jsonl").write_text("\n".join(lines))
    replay(Site.model_validate(site), [tmp_path / "log.jsonl"], decisions=written)
    assert len(scenario.decisions) > 1
    assert [Decision.model_validate_json(line) for line in written.getvalue().splitlines()] == scenario.decisions
