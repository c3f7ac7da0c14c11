"""A decision's life, with an adviser that says what each test tells it to."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.advice.snapshots import NOW, snapshot_of, waiting
from twin.advice.decider import Decider
from twin.schema.decisions import (
    ChangeDiscipline,
    Decision,
    LimitPriority,
    MoveOrders,
    MoveServers,
    MoveSkus,
    OrderMove,
    Predicted,
    Proposal,
    RouteOrders,
    SkuMove,
    TuneLine,
)
from twin.zones import kinds

HOUR = 3600
POOL = {"kind": "pool", "stations": ["a", "b"], "servers": [2, 2], "arrival_rate": 0.1, "pick_time": 5}
SORTER = {
    "kind": "sorter",
    "stations": ["a", "b"],
    "slots": {"x": "a", "y": "a"},
    "order_rate": 0.1,
    "baskets": [{"share": 1, "skus": ["x", "y"]}],
    "pick_time": 2,
}
LINES = {
    "kind": "workstation",
    "stations": ["a", "b"],
    "line_capacity": 2,
    "order_rate": 0.1,
    "order_sizes": [1],
    "tote_rate": 0.1,
    "routing": [0.9, 0.1],
    "pick_time": 2,
}
PRIORITY = {
    "kind": "priority-sorter",
    "stations": ["a"],
    "priority_station": "h",
    "arrival_rate": 0.1,
    "priority_arrival_rate": 0.2,
    "pick_time": 2,
    "priority_pick_time": 2,
}
TO_A, TO_B = MoveServers(servers={"a": 3, "b": 1}), MoveServers(servers={"a": 1, "b": 3})
MOVE_X = MoveSkus(moves=[SkuMove(sku="x", from_station="a", to_station="b")])
EXHAUSTIVE = ChangeDiscipline(discipline="exhaustive")


def proposal(action, before=100.0, after=50.0, lifetime=1800):
    predicted = Predicted(before=before, after=after, measure="order_seconds")
    return Proposal(action=action, reason="Do it.", predicted=predicted, lifetime_seconds=lifetime)


def moving(*orders, source="a", target="b"):
    moves = [OrderMove(order=order, from_station=source, to_station=target) for order in orders]
    return proposal(MoveOrders(moves=moves), lifetime=120)


def new_decider(zone, earlier=()):
    return Decider(zone, lambda snapshot: kinds.advise(snapshot), 10.0, earlier)


def review(decider, after, *proposals, zone=POOL, orders=()):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kinds, "advise", lambda snapshot: list(proposals))
        return decider.review(snapshot_of(zone, orders=orders, after=after))


def statuses(decisions):
    return [decision.status for decision in decisions]


@pytest.fixture
def decider():
    return new_decider("z")


def test_a_proposal_becomes_one_decision_however_often_it_is_made(decider):
    (decision,) = review(decider, 0, proposal(TO_A))
    assert (decision.zone, decision.kind, decision.status) == ("z", "move-servers", "open")
    assert (decision.time, decision.expires) == (NOW, NOW + 1800)
    assert [review(decider, after, proposal(TO_A, before=after)) for after in range(10, 1800, 10)] == [[]] * 179


def test_advice_that_ran_out_unheeded_returns_only_after_a_silence(decider):
    review(decider, 0, proposal(TO_A))
    assert statuses(review(decider, 1800, proposal(TO_A))) == ["expired"]
    assert review(decider, 3500, proposal(TO_A)) == []
    assert statuses(review(decider, 3600, proposal(TO_A))) == ["open"]


def test_an_overload_is_never_left_without_advice(decider):
    review(decider, 0, proposal(TO_A, before=None))
    assert statuses(review(decider, 1800, proposal(TO_A, before=None))) == ["expired", "open"]


def test_other_advice_supersedes_only_when_the_outlook_has_changed(decider):
    (first,) = review(decider, 0, proposal(TO_A))
    assert review(decider, 100, proposal(TO_B, before=500)) == []
    assert review(decider, 400, proposal(TO_B, before=110)) == []
    old, new = review(decider, 500, proposal(TO_B, before=500))
    assert (old.id, old.status, new.supersedes, new.status) == (first.id, "superseded", first.id, "open")


@pytest.mark.parametrize(
    ("zone", "action", "halfway", "done"),
    [
        (POOL, TO_A, {"servers": [3, 2]}, {"servers": [3, 1]}),
        (SORTER, MOVE_X, {"slots": {"x": "a", "y": "b"}}, {"slots": {"x": "b", "y": "a"}}),
        (SORTER, EXHAUSTIVE, {"discipline": "globally-gated"}, {"discipline": "exhaustive"}),
        (LINES, RouteOrders(routing={"a": 0.5, "b": 0.5}), {"routing": [0.7, 0.3]}, {"routing": [0.53, 0.47]}),
        (
            LINES,
            TuneLine(line_capacity=4, tote_rate=0.2),
            {"line_capacity": 4},
            {"line_capacity": 4, "tote_rate": 0.19},
        ),
        (
            PRIORITY,
            LimitPriority(max_priority_arrival_rate=0.1),
            {"priority_arrival_rate": 0.15},
            {"priority_arrival_rate": 0.101},
        ),
    ],
)
def test_a_decision_is_followed_once_the_floor_shows_all_of_it(decider, zone, action, halfway, done):
    (decision,) = review(decider, 0, proposal(action), zone=zone)
    assert review(decider, 10, zone=zone | halfway) == []
    assert review(decider, 20, zone=zone | done) == [decision.model_copy(update={"status": "followed"})]
    assert review(decider, 30, zone=zone | done) == []


def test_moved_orders_count_even_if_they_leave_before_the_rest_move(decider):
    review(decider, 0, moving("o0", "o1"), orders=waiting(2, "a"))
    assert review(decider, 10, orders=waiting(1, "b") + waiting(1, "a", first=1)) == []
    assert statuses(review(decider, 20)) == ["followed"]


def test_order_moves_expire_as_soon_as_none_can_be_made(decider):
    review(decider, 0, moving("o0"), orders=waiting(1, "a"))
    assert statuses(review(decider, 10, orders=[waiting(1, "a")[0]._replace(begun=True)])) == ["expired"]


def test_a_moved_order_is_not_sent_back(decider):
    review(decider, 0, moving("o0"), orders=waiting(1, "a"))
    back = moving("o0", source="b", target="a")
    assert statuses(review(decider, 10, back, orders=waiting(1, "b"))) == ["followed"]


def test_what_was_followed_is_not_undone_at_once(decider):
    staffed = POOL | {"servers": [3, 1]}
    review(decider, 0, proposal(TO_A))
    assert statuses(review(decider, 10, zone=staffed)) == ["followed"]
    assert review(decider, 1000, proposal(TO_B, before=900), zone=staffed) == []
    assert statuses(review(decider, 1800, proposal(TO_B, before=900), zone=staffed)) == ["open"]


def test_slots_chosen_for_the_old_discipline_expire_with_it(decider):
    both = proposal(MOVE_X, lifetime=HOUR), proposal(EXHAUSTIVE, lifetime=HOUR)
    assert [decision.kind for decision in review(decider, 0, *both, zone=SORTER)] == ["move-skus"]
    assert [decision.kind for decision in review(decider, 300, *both, zone=SORTER)] == ["change-discipline"]
    ended = review(decider, 310, zone=SORTER | {"discipline": "exhaustive"})
    assert {decision.kind: decision.status for decision in ended} == {
        "change-discipline": "followed",
        "move-skus": "expired",
    }


def test_a_decision_from_before_the_zone_changed_its_kind_expires(decider):
    stored = review(decider, 0, proposal(TO_A))
    assert statuses(review(new_decider("z", stored), 10, zone=SORTER)) == ["expired"]


def test_no_change_of_status_is_lost_when_the_adviser_fails(decider, monkeypatch):
    review(decider, 0, proposal(TO_A))
    monkeypatch.setattr(kinds, "advise", lambda snapshot: 1 / 0)
    snapshot = snapshot_of(POOL | {"servers": [3, 1]}, after=10)
    with pytest.raises(ZeroDivisionError):
        decider.review(snapshot)
    assert statuses(decider.review(snapshot)) == ["followed"]


def test_the_adviser_is_asked_at_its_own_pace_and_once_more_when_events_stop(decider, monkeypatch):
    asked = []
    monkeypatch.setattr(kinds, "advise", lambda snapshot: asked.append(snapshot.time - NOW) or [])
    for after in [*range(25), *[24] * 10]:
        decider.review(snapshot_of(POOL, after=after))
    assert asked == [0, 10, 20, 24]


steps = st.tuples(
    st.sampled_from([10, 200, 700, 2000]),
    st.sampled_from([None, TO_A, TO_B]),
    st.sampled_from([None, 100.0, 400.0]),
    st.sampled_from([[2, 2], [3, 1], [1, 3]]),
)


@given(st.lists(steps, max_size=20))
def test_a_decider_restored_at_every_step_decides_as_one_that_ran_on(history):
    decider, stored, after = new_decider("z"), {}, 0
    for seconds, action, before, servers in history:
        after += seconds
        arguments = (after, *([proposal(action, before)] if action else []))
        restored = new_decider("z", [Decision.model_validate_json(text) for text in reversed(stored.values())])
        changes = review(decider, *arguments, zone=POOL | {"servers": servers})
        assert review(restored, *arguments, zone=POOL | {"servers": servers}) == changes
        stored |= {decision.id: decision.model_dump_json() for decision in changes}
        decisions = [Decision.model_validate_json(text) for text in stored.values()]
        assert statuses(decisions).count("open") <= 1
        assert all(later.time - earlier.time >= 300 for earlier, later in pairwise(decisions))
