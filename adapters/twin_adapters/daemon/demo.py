"""A broker, a floor and a daemon in one command."""

import logging
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from twin.schema.decisions import Decision
from twin_adapters.daemon.listener import Listener
from twin_adapters.daemon.live_reads import DaemonReadModel
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.serve import serve
from twin_adapters.emulator.broker_outlet import BrokerOutlet
from twin_adapters.emulator.demo import TRUCK_FLOW, demo_site, opening_time
from twin_adapters.emulator.emulation import Emulation
from twin_adapters.emulator.playback import Playback
from twin_adapters.mqtt.embedded import embedded_broker
from twin_adapters.sql.database import Database
from twin_adapters.sql.retention import Retention

log = logging.getLogger(__name__)

_KEPT_DAYS = 2.0
_OPENING_SECONDS = 90.0
_LONGEST_WAIT_SECONDS = 200


def run_demo(listener: Listener, speed: float, seed: int, follow: bool, stopping: Callable[[], bool]) -> None:
    site = demo_site()
    with tempfile.TemporaryDirectory(prefix="twin-demo-") as directory, embedded_broker() as broker:

        def play(reads: DaemonReadModel) -> None:
            # The broker keeps events for the twin only once it has subscribed.
            while not reads.health().ready:
                time.sleep(0.05)
            with BrokerOutlet(broker, site.name, follow=follow, stop=stopping) as outlet:
                outlet.wait_until_connected()
                playback = Playback(Emulation(site, seed, opening_time(site, time.time())), outlet, stopping, _tell)
                playback.play(_OPENING_SECONDS, speed)
                # A first start compiles the models. Until the twin can warn of the wave, the floor keeps to real time.
                for _ in range(_LONGEST_WAIT_SECONDS):
                    if stopping() or _looks_ahead(reads):
                        break
                    playback.play(1.0, min(speed, 1.0))
                playback.play(speed=speed)

        print(f"Open {listener.url} to watch a warehouse at {speed:g} times real speed. Ctrl+C stops it.", flush=True)
        database = Database(str(Path(directory) / "demo.db"))
        retention = Retention(_KEPT_DAYS, _KEPT_DAYS, _KEPT_DAYS, _KEPT_DAYS)
        serve(Options(site, tuple(site.zones), broker, database, retention), listener, stopping, play)


def _looks_ahead(reads: DaemonReadModel) -> bool:
    outlook = reads.outlook()
    return outlook is not None and TRUCK_FLOW in outlook.flows


def _tell(decision: Decision) -> None:
    if decision.kind != "allocate":
        log.info("Zone %s: the floor follows the advice (%s)", decision.zone, decision.kind)
