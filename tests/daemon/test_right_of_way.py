import time

from twin_adapters.daemon.right_of_way import RightOfWay


def test_others_wait_for_a_scrape_but_not_for_a_stuck_one_or_a_flood(monkeypatch):
    way, waits = RightOfWay(), []
    monkeypatch.setattr(way._free, "wait", waits.append)
    monkeypatch.setattr(time, "monotonic", lambda: now)
    now = 100.0
    way.give_way()
    with way.taken():
        way.give_way()
        now += 10
        way.give_way()
    with way.taken():
        way.give_way()
    now += 1
    with way.taken():
        way.give_way()
    assert [round(seconds, 3) for seconds in waits] == [0.2, -9.8, 0.2]
