"""A twin restored from a checkpoint goes on exactly as one that never stopped."""

import json

import pytest

from tests.emulator.sites import ALL_ZONES
from tests.live.twins import emulation, feed, full_report, new_twin
from twin.config.site import Settings
from twin.engine.zone import StaleCheckpointError, ZoneTwin

TROUBLE = [
    {"kind": "surge", "factor": 2, "start": 900, "duration": 500},
    {"kind": "cancellations", "share": 0.1},
    {"kind": "stopped-robot", "start": 100, "duration": 60, "every": 400},
    {"kind": "lost-messages", "share": 0.02},
    {"kind": "delayed-messages", "share": 0.1, "delay": 5},
]


@pytest.mark.parametrize("zone", ALL_ZONES)
def test_restarts_change_nothing(zone):
    events = list(emulation(zone, trouble=TROUBLE, due_seconds=60).run(2_000))
    steady, restarted = feed(new_twin(zone), events), new_twin(zone)
    for number, each in enumerate(events):
        if number % (len(events) // 7) == 0:
            restarted = ZoneTwin.restore("z", restarted.config, Settings(), restarted.checkpoint())
        restarted.submit(each)
    assert full_report(feed(restarted, ())) == full_report(steady)
    assert json.loads(restarted.checkpoint()) == json.loads(steady.checkpoint())


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-20], "cannot be read"),
        (lambda data: b"\x80\x04", "cannot be read"),
        (lambda data: data.replace(b'"format":1', b'"format":99'), "format 99"),
    ],
)
def test_a_damaged_checkpoint_is_refused(damage, cause):
    twin = feed(new_twin("sorter"), emulation("sorter").run(100))
    with pytest.raises(StaleCheckpointError, match=cause):
        ZoneTwin.restore("z", twin.config, Settings(), damage(twin.checkpoint()))


def test_a_checkpoint_of_another_site_file_is_refused():
    changed = new_twin("sorter", discipline="exhaustive").config
    with pytest.raises(StaleCheckpointError, match="site file has changed"):
        ZoneTwin.restore("z", changed, Settings(), new_twin("sorter").checkpoint())
