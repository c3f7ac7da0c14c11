"""Identity and repetition: which order a message means, and whether it says anything new."""

import pytest

from tests.feeds.streams import job, job_site, native, play, whole_job
from tests.inputs.messages import NOW, site

HOUR = 3600
restarting = pytest.mark.parametrize("restarts", [False, True], ids=["steady", "restarting"])


@pytest.mark.parametrize(("created", "later"), [("00701", 701), (701, "00701"), ("0701", "000701"), ("701", " 701\0")])
def test_zeros_and_padding_do_not_make_another_order(created, later):
    played = play(job_site(), [job(0, created, "QUEUED"), *whole_job(0, later)[1:], job(35, later, "DONE")])
    assert (played.seconds, played.report.open_orders, played.report.completed_orders) == ([30], 0, 1)


def test_an_order_of_the_exact_name_comes_first():
    played = play(job_site(), [job(0, "007", "QUEUED"), *whole_job(1, 7), job(40, 7, "DONE")])
    assert [it.order for it in played.twin.open_orders()] == ["007"]


def test_a_number_that_fits_two_orders_closes_neither():
    report = play(job_site(), [job(0, "007", "QUEUED"), job(1, "07", "QUEUED"), job(9, 7, "DONE")]).report
    assert (report.open_orders, report.completed_orders) == (2, 0)
    assert "'7' could be '007' or '07'" in " ".join(report.notes)


@pytest.mark.parametrize(("states", "later"), [(1, 24 * HOUR), (2, 24 * HOUR), (2, 8 * HOUR)])
def test_a_number_that_was_left_open_is_a_new_order_the_next_day(states, later):
    played = play(job_site(), [*whole_job(0, 1)[:states], *whole_job(later, 1)])
    assert (played.seconds, played.report.completed_orders, played.report.repairs["reused_numbers"]) == ([30], 1, 1)


def test_an_order_that_is_repeated_all_night_stays_one():
    played = play(job_site(), [*(job(hour * HOUR, 1, "QUEUED") for hour in range(20)), job(20 * HOUR, 1, "DONE")])
    assert played.seconds == [20 * HOUR]


@restarting
@pytest.mark.parametrize("timed", [True, False])
def test_a_totes_number_is_used_again_at_once_even_after_a_lost_end(timed, restarts):
    messages = [it for use in range(5) for it in whole_job(30 * use, 17)]
    del messages[8]
    assert play(job_site(timed), messages, restarts).seconds == [30] * 4


def test_uses_that_come_in_one_read_are_told_apart():
    messages = [(NOW, topic, value | {"at": None}) for _ in range(3) for _, topic, value in whole_job(0, 17)]
    assert play(job_site(timed=False), messages).report.completed_orders == 3


def test_an_untimed_message_that_is_sent_twice_is_a_duplicate():
    messages = [(at, topic, value | {"at": None}) for at, topic, value in whole_job(0, 17) for _ in range(2)]
    played = play(job_site(timed=False), messages)
    assert (played.seconds, played.duplicates) == ([30], 4)


def with_heartbeat(messages, every, until):
    """Each job's last message again, on a timer."""
    beats = []
    for at in range(every, until, every):
        latest = {value["no"]: value for received, _, value in messages if received < NOW + at}
        beats += [(NOW + at + 0.5, "job", value | {"at": NOW + at + 0.5}) for value in latest.values()]
    return sorted(messages + beats, key=lambda it: it[0])


@pytest.mark.parametrize("every", [1, 7, 25])
def test_heartbeats_change_no_figure_though_a_bench_has_moved_on(every):
    messages = [it for number in range(6) for it in whole_job(31 * number, number)]
    clean = play(job_site(), messages)
    repeated = play(job_site(), with_heartbeat(messages, every, 200))
    assert repeated.seconds == clean.seconds == [30] * 6
    assert repeated.report.stations["a"].pick_time == clean.report.stations["a"].pick_time
    assert set(repeated.report.repairs) <= {"repeated_states", "repeated_creations"}


def test_a_heartbeat_does_not_work_off_an_orders_other_lines():
    pick = {"order": 1, "robot": "r", "station": "a"}
    created = {"order": 1, "station": "a", "lines": [{"sku": "k"}, {"sku": "l"}, {"sku": "m"}]}
    messages = [native(at, "order.created", **created) for at in range(0, 20, 5)]
    messages += [native(at, "robot.pick_started", **pick) for at in range(20, 40, 5)]
    messages += [native(at, "robot.pick_finished", **pick) for at in range(40, 60, 5)]
    station = play(site(), messages).report.stations["a"]
    assert (station.queue_length, station.picking, station.pick_time.samples) == (2, 0, 1)


def test_a_robot_that_keeps_saying_that_it_runs_still_has_its_picks_timed():
    messages = [native(at, "robot.resumed", robot="a") for at in range(0, 200, 5)]
    messages += [it for number in range(1, 5) for it in whole_job(40 * number + 1, number)]
    assert play(job_site(), sorted(messages, key=lambda it: it[0])).report.stations["a"].pick_time.samples == 4


@restarting
@pytest.mark.parametrize("apart", [0, 0.3, 20])
def test_a_message_for_each_line_makes_one_order(apart, restarts):
    lines = [job(apart * line, 1, "QUEUED", bench, item=f"k{line}") for line, bench in enumerate("aab")]
    played = play(job_site(), [*lines, job(99, 1, "QUEUED", item="k0")], restarts)
    assert [it.queue_length for it in played.report.stations.values()] == [2, 1]
    assert [it.lines for it in played.twin.open_orders()] == [3]
    assert played.report.repairs == {"joined_lines": 2, "repeated_creations": 1}


def test_demand_is_estimated_from_whole_orders():
    lines = [job(9 * no, no, "QUEUED", bench, item=bench) for no in range(60) for bench in "ab"]
    assert [it.stations for it in play(job_site(), lines).report.baskets] == [["a", "b"]]


@pytest.mark.parametrize("backlog", [5, 25, 200])
def test_an_order_completes_once_where_a_backlog_follows_newer_messages(backlog):
    messages = [
        native(0, "robot.pick_started", order="A", robot="r", station="a"),
        native(6, "order.created", order="B"),
    ]
    messages += [
        native(60 * (it - backlog - 6), "robot.arrived", robot="r", station="ab"[it % 2]) for it in range(backlog)
    ]
    messages += [native(-300, "order.created", order="A"), native(60, "order.completed", order="A")]
    played = play(site(), [(NOW + 60, topic, value) for _, topic, value in messages])
    assert (played.report.completed_orders, played.report.open_orders, played.seconds) == (1, 1, [360])


def test_an_unreadable_field_of_a_mapping_costs_only_itself():
    fields = {"time": "at", "order": "no", "due": "due", "priority": "rank", "sku": "item", "qty": "n"}
    message = {"at": NOW, "no": 1, "due": "asap", "rank": "high", "item": "k", "n": "two"}
    report = play(
        site(mappings=[{"topic": "t", "type": "order.created", "fields": fields}]), [(NOW, "t", message)]
    ).report
    assert (report.open_orders, report.repairs) == (1, {"unreadable_fields": 1})
    assert "'high' is not a number" in " ".join(report.notes)


def test_accents_and_digits_may_be_encoded_otherwise():
    fields = {"time": "at", "order": "no", "station": "bench", "priority": "rank"}
    zones = {"z": {"kind": "pool", "stations": ["S\u00fcd"]}}
    plant = site(zones=zones, mappings=[{"topic": "t", "type": "order.created", "fields": fields}])
    report = play(plant, [(NOW, "t", {"at": NOW, "no": 1, "bench": "Su\u0308d", "rank": "\uff12\uff0e\uff10"})]).report
    assert (report.stations["S\u00fcd"].queue_length, report.repairs) == (1, {})
