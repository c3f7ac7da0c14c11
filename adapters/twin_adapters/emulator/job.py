"""One run of `twin emulate`, from a checked site to the last message and the summary."""

import logging
import signal
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from rich.console import Console
from rich.live import Live
from rich.text import Text

from twin.config.site import Site
from twin.util.instants import format_instant
from twin_adapters.emulator.broker_outlet import BrokerOutlet
from twin_adapters.emulator.emulation import DEFAULT_START, Emulation, fresh_run_id
from twin_adapters.emulator.log_outlet import open_log
from twin_adapters.emulator.orders import PastOrder
from twin_adapters.emulator.playback import Playback
from twin_adapters.mqtt.broker import Broker

log = logging.getLogger(__name__)


@dataclass
class EmulationJob:
    """An emulation with its outlet, progress line and summary. SIGINT and SIGTERM end it early but cleanly."""

    site: Site
    seed: int
    seconds: float
    speed: float
    start: float | None
    history: Sequence[PastOrder] | None
    _stopping: bool = False

    def check(self) -> None:
        """Raises InputError if the site cannot be played, before a file is overwritten or a broker waited for."""
        self._emulation(DEFAULT_START, "")

    def write(self, path: Path) -> None:
        # Logs that begin at different times may be replayed together, so their ids differ.
        run_id = "" if self.start is None else f"{int(self.start):x}"
        with self._stopped_by_signals(), open_log(path) as outlet:
            playback = Playback(self._emulation(DEFAULT_START, run_id), outlet, lambda: self._stopping)
            self._play(playback)
        self._summarise(playback)

    def publish(self, broker: Broker, follow: bool) -> bool:
        """Says whether the broker confirmed every event."""
        outlet = BrokerOutlet(broker, self.site.name, follow=follow, stop=lambda: self._stopping)
        with self._stopped_by_signals(), outlet:
            outlet.wait_until_connected()
            if self._stopping:
                return True
            log.info("Publishing to %s under warehouse/%s/", broker, self.site.name)
            playback = Playback(self._emulation(round(time.time(), 3), fresh_run_id()), outlet, lambda: self._stopping)
            self._play(playback)
        self._summarise(playback)
        if follow:
            log.info("Decisions followed: %d", playback.followed)
        if outlet.unheard:
            log.warning("Nobody was subscribed to %s of the events; start `twin run` first", f"{outlet.unheard:,}")
        if outlet.unconfirmed:
            log.error("Stopped before the broker had confirmed the last %s events", f"{outlet.unconfirmed:,}")
        return not outlet.unconfirmed

    def _emulation(self, default_start: float, run_id: str) -> Emulation:
        start = default_start if self.start is None else self.start
        return Emulation(self.site, self.seed, start, history=self.history, run_id=run_id)

    def _play(self, playback: Playback) -> None:
        console = Console(stderr=True)
        progress = Live(
            get_renderable=lambda: Text(_progress(playback)),
            console=console,
            transient=True,
            auto_refresh=console.is_terminal,
            redirect_stdout=False,
        )
        with progress:
            playback.play(self.seconds, self.speed)

    def _summarise(self, playback: Playback) -> None:
        log.info("Emulated %s", _progress(playback))
        for zone in self.site.zones:
            truth = playback.emulation.truth(zone)
            counts = f"{truth.completed_orders:,} orders completed, {truth.cancelled_orders:,} cancelled"
            means = f"; mean wait {truth.mean_wait:,.1f} s, mean order time {truth.order_time.mean:,.1f} s"
            log.info(
                "  %s: %s, %s open%s", zone, counts, f"{truth.open_orders:,}", means * bool(truth.completed_orders)
            )
        for flow in self.site.flows():
            done = [it for it in playback.emulation.truth(flow.name).journeys.values() if it.completed is not None]
            if done and (len(flow.zones) > 1 or any(journey.due for journey in done)):
                mean = fmean(journey.seconds or 0.0 for journey in done)
                late = sum(journey.late for journey in done)
                log.info(
                    "  %s", f"flow {flow.name}: {late:,} late of the last {len(done):,} journeys; mean {mean:,.1f} s"
                )

    @contextmanager
    def _stopped_by_signals(self) -> Iterator[None]:
        def stop(*_: object) -> None:
            self._stopping = True

        before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _progress(playback: Playback) -> str:
    emulation = playback.emulation
    hours = (emulation.now - emulation.start) / 3600
    return f"{hours:,.2f} hours from {format_instant(emulation.start)}: {playback.sent:,} events"
