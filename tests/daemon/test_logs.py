import logging

from twin_adapters.daemon.logs import Summarising


def test_a_flood_is_summarised_and_hides_no_other_zone(capsys):
    handler, log = Summarising(flood_seconds=0), logging.Logger("test")
    log.addHandler(handler)
    for number, zone in enumerate(["a"] * 1000 + ["b"]):
        log.warning("Bad %s\nFORGED", number, extra={"zone": zone})
    handler.summarise()
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 7
    assert lines[5].endswith(r"WARNING Bad 1000\nFORGED")
    assert "995 more like this were not logged: Bad 999" in lines[6]
