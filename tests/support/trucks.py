"""The demo's flow on its own, from 16:00, when a wave of orders is about to put the 16:30 cut-off at risk."""

import json
import tomllib
from contextlib import contextmanager

from tests.support.servers import Daemon
from tests.support.streams import write_site
from twin.config.site import Site
from twin.schema.events import event_json
from twin.util.instants import parse_instant
from twin_adapters.emulator.demo import DEMO_SITE, demo_site, opening_time
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation

ZONES = ["aisles", "boxing", "dock"]
_DEMO = tomllib.loads(DEMO_SITE.read_text())
SITE = _DEMO | {"zones": {name: _DEMO["zones"][name] for name in ZONES}}
OPENING = opening_time(demo_site(), DEFAULT_START)
CUTOFF = OPENING + 1_800
AFTER_THE_WAVE = 600


def truck_floor(seed=1):
    return Emulation(Site.model_validate(SITE), seed, OPENING)


def play(daemon, floor, seconds):
    """Posts the floor's next events, and waits for an outlook that has seen them."""
    events = list(floor.run(seconds))
    status, text = daemon.post("/api/v1/events", "\n".join(map(event_json, events)))
    assert (status, json.loads(text)["rejected"]) == (200, 0), text
    daemon.wait(lambda: (outlook := daemon.state()["outlook"]) and parse_instant(outlook["at"]) >= events[-1].time, 240)


@contextmanager
def truck_at_risk(directory):
    """A daemon that has seen the wave and advised on it, and its floor, which has not followed the advice."""
    floor = truck_floor()
    with Daemon("run", write_site(directory, SITE), "--broker", "none") as daemon:
        play(daemon, floor, AFTER_THE_WAVE)
        # A review during the post would put the next one off for five minutes. A restart holds one at once.
        daemon.stop()
        daemon.start()
        daemon.wait(lambda: daemon.api("decisions?zone=boxing") and daemon.state()["outlook"], 240)
        yield daemon, floor
