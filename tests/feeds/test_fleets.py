"""VDA 5050 trips that do not go as first planned, also with a restart of the twin after every message."""

import pytest

from tests.feeds.streams import play
from tests.inputs.messages import NOW, site

SITE = site(vda5050={"nodes": {"N2": "a", "N4": "b"}})
pytestmark = pytest.mark.parametrize("restarts", [False, True], ids=["steady", "restarting"])


def order(at, picks, nodes=(0, 2), horizon=(), vehicle=1, **fields):
    """`picks` gives the action id at each node that has one."""

    def node(number):
        actions = [{"actionId": picks[number], "actionType": "pick"}] if number in picks else []
        return {"nodeId": f"N{number}", "sequenceId": number, "released": number not in horizon, "actions": actions}

    body = {"timestamp": NOW + at, "orderId": "o", "nodes": [node(it) for it in (*nodes, *horizon)]}
    return NOW + at, f"x/v2/m/{vehicle}/order", body | fields


def state(at, node, ahead=0, vehicle=1, fields=(), **actions):
    body = {"timestamp": NOW + at, "orderId": "o", "orderUpdateId": 0, "driving": False, "nodeStates": [{}] * ahead}
    body |= {"lastNodeId": f"N{node}", "lastNodeSequenceId": node}
    body["actionStates"] = [{"actionId": key, "actionStatus": status} for key, status in actions.items()]
    return NOW + at, f"x/v2/m/{vehicle}/state", body | dict(fields)


def trip(at, vehicle=1):
    return [
        order(at, {2: "p"}, vehicle=vehicle),
        state(at + 1, 0, 1, vehicle, p="WAITING"),
        state(at + 20, 2, 0, vehicle, p="RUNNING"),
        state(at + 30, 2, 0, vehicle, p="FINISHED"),
    ]


def counts(played):
    assert played.rejected == []
    return played.report.completed_orders, played.report.cancelled_orders, played.report.open_orders


def refusal(**references):
    named = [{"referenceKey": key, "referenceValue": value} for key, value in references.items()]
    return {"errors": [{"errorType": "orderError", "errorLevel": "WARNING", "errorReferences": named}]}


def test_ids_are_used_again_by_a_vehicle_that_keeps_its_order_id(restarts):
    stale = state(100.5, 2, p="FINISHED")
    played = play(SITE, [*trip(0), trip(100)[0], stale, *trip(100)[1:], *trip(200)], restarts)
    assert (counts(played), played.seconds) == ((3, 0, 0), [30] * 3)
    assert played.report.stations["a"].pick_time.samples == 3


def test_an_order_that_is_only_sent_again_is_no_new_trip(restarts):
    messages = [*trip(0)[:2], order(5, {2: "p"}), *trip(0)[2:], order(40, {2: "p"}), state(41, 2, p="FINISHED")]
    assert counts(play(SITE, messages, restarts)) == (1, 0, 0)


def test_two_vehicles_may_have_one_order_id(restarts):
    played = play(SITE, sorted(trip(0) + trip(5, vehicle=2), key=lambda it: it[0]), restarts)
    assert (counts(played), played.seconds) == ((2, 0, 0), [30, 30])


@pytest.mark.parametrize("action", ["q", "r"], ids=["same id", "new id"])
def test_a_horizon_that_is_released_stays_one_order(restarts, action):
    updated = {"orderUpdateId": 1}
    messages = [
        order(0, {2: "p", 4: "q"}, horizon=[4]),
        state(20, 2, 1, p="RUNNING", q="WAITING"),
        state(30, 2, 1, p="FINISHED", q="WAITING"),
        order(40, {4: action}, nodes=(2, 4), **updated),
        state(60, 4, fields=updated, **{"p": "FINISHED", "q": "WAITING", action: "RUNNING"}),
        state(70, 4, fields=updated, **{"p": "FINISHED", "q": "WAITING", action: "FINISHED"}),
    ]
    played = play(SITE, messages, restarts)
    assert (counts(played), played.seconds, played.report.repairs) == ((1, 0, 0), [70], {})


@pytest.mark.parametrize("refused", [False, True])
def test_a_replaced_horizon_leaves_its_queue_unless_the_update_is_refused(restarts, refused):
    answer = refusal(orderId="o", orderUpdateId="1") if refused else {"orderUpdateId": 1}
    messages = [order(0, {2: "p", 4: "q"}, horizon=[4]), state(1, 0, 2, p="WAITING", q="WAITING")]
    messages += [order(10, {}, nodes=(2, 6), orderUpdateId=1), state(15, 0, 2, fields=answer, p="WAITING")]
    report = play(SITE, messages, restarts).report
    assert (report.stations["a"].queue_length, report.stations["b"].queue_length) == (1, int(refused))


def test_a_refused_order_can_be_sent_again_while_its_error_stands(restarts):
    idle = {"orderId": ""} | refusal(orderId="o")
    messages = [order(0, {2: "p"}), state(1, 0, fields=idle), trip(50)[0], state(50.5, 0, fields=idle), *trip(50)[1:]]
    played = play(SITE, messages, restarts)
    assert (counts(played), played.seconds, played.report.repairs) == ((1, 1, 0), [30], {"refused_orders": 1})


@pytest.mark.parametrize("steps", [2, 3], ids=["on its way", "while picking"])
def test_a_vehicle_that_comes_back_with_no_order_has_not_completed_it(restarts, steps):
    played = play(SITE, [*trip(0)[:steps], state(60, 0, fields={"orderId": ""}), *trip(100)], restarts)
    assert (counts(played), played.seconds, played.report.repairs["vehicle_restarts"]) == ((1, 1, 0), [30], 1)


@pytest.mark.parametrize(
    "last",
    [state(30, 2), state(30, 2, fields={"orderId": ""}), state(30, 2, 1, fields={"orderId": "next"})],
    ids=["list cleared", "order id cleared", "next order"],
)
def test_a_pick_whose_end_is_never_stated_completes_its_order(restarts, last):
    played = play(SITE, [*trip(0)[:3], last], restarts)
    assert (counts(played), played.seconds) == ((1, 0, 0), [30])


def test_a_pick_between_two_states_is_not_timed_from_before_its_order(restarts):
    waiting = state(0, 2, fields={"orderId": ""})
    played = play(SITE, [waiting, order(500, {2: "p"}, nodes=[2]), state(503, 2, p="FINISHED")], restarts)
    assert (played.seconds, played.report.stations["a"].pick_time.samples) == ([3], 0)
