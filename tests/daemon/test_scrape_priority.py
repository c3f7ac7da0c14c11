import time

from twin_adapters.daemon.scrape_priority import ScrapePriority


def test_others_wait_for_a_scrape_but_not_for_a_stuck_one_or_a_flood(monkeypatch):
    way, waits = ScrapePriority(), []
    monkeypatch.setattr(way._free, "wait", waits.append)
    monkeypatch.setattr(time, "monotonic", lambda: now)
    now = 100.0
    way.yield_to_scrapes()
    with way.taken():
        way.yield_to_scrapes()
        now += 10
        way.yield_to_scrapes()
    with way.taken():
        way.yield_to_scrapes()
    now += 1
    with way.taken():
        way.yield_to_scrapes()
    assert [round(seconds, 3) for seconds in waits] == [0.2, -9.8, 0.2]
