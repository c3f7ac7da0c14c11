"""One spell as the owner of some zones, from the restore to the stop or the loss of the locks."""

import logging
import math
import threading
import time
from collections.abc import Callable
from functools import partial

from twin_adapters.compiling.background import without_waiting
from twin_adapters.daemon.applier import Applier
from twin_adapters.daemon.checkpointing import Checkpointer
from twin_adapters.daemon.counts import DaemonCounts
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.daemon.housekeeper import Housekeeper
from twin_adapters.daemon.intake import Intake
from twin_adapters.daemon.models import Adviser, FlowAdviser, WarmUp, in_rounds
from twin_adapters.daemon.options import Options
from twin_adapters.daemon.outlets import Outlets
from twin_adapters.daemon.poller import Poller
from twin_adapters.daemon.recovery import Recovery
from twin_adapters.daemon.restore import restore
from twin_adapters.daemon.workers import Workers
from twin_adapters.daemon.zone import RunningZone
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.mqtt.subscriber import Subscriber
from twin_adapters.sql.journal import Journal
from twin_adapters.sql.sessions import load_session
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_CONFIRM_SECONDS, _TRUSTED_SECONDS = 1.0, 4.0
_PARTING_SECONDS = 20.0
_RECOVERY_SECONDS = 10.0


class Ownership:
    """The constructor restores the zones, which can take a while; `start` then lets events in."""

    def __init__(
        self,
        options: Options,
        writer: Writer,
        warm_up: WarmUp,
        workers: Workers,
        yield_to_scrapes: Callable[[], None],
        counts: DaemonCounts,
    ) -> None:
        self.options = options
        self._yield_to_scrapes = yield_to_scrapes
        self.writer, self._warm_up, self._workers = writer, warm_up, workers
        self.journal = Journal(writer)
        with without_waiting():
            self.flows, covered = restore(options.site, options.zones, writer, self.journal, warm_up.is_warm)
        zones = {name: zone for flow in self.flows.values() for name, zone in flow.zones.items()}
        self.zones = {name: zones[name] for name in options.zones}
        for zone in self.zones.values():
            self._analyse(zone, interprets=False)
        saver = Checkpointer(writer, self.flows, covered)
        decoder = Decoder(options.site, options.zones)
        session = load_session(writer, options.site, options.client_id) if options.broker else None
        self._applier = Applier(self.flows, self.journal, warm_up, saver, yield_to_scrapes)
        self.intake = Intake(decoder, self.journal, self._applier)
        self.subscriber: Subscriber | None = None
        if options.broker and session:
            self.subscriber = Subscriber(options.broker, session, decoder.topic_filters(), self.intake, self._is_owner)
        self.pollers = [Poller(poll, options, writer, self.intake) for poll in options.site.polls]
        self._recovery = Recovery(options, writer, self.journal, self.intake, counts.count_recovered)
        self._housekeeper = Housekeeper(writer, self.zones, saver, session, options.retention, yield_to_scrapes)
        self.outlets = Outlets(options, writer, self.subscriber, counts.webhook)
        self._advisers = {name: Adviser(zone, writer, self.outlets.wake) for name, zone in self.zones.items()}
        self._confirmed = -math.inf
        self._open = threading.Event()
        self._threads: dict[str, threading.Thread] = {}
        self._winding_down, self._all_applied, self._over = threading.Event(), threading.Event(), threading.Event()

    @property
    def lag_seconds(self) -> float:
        oldest = self._applier.oldest or self.intake.oldest
        return 0.0 if oldest is None else time.monotonic() - oldest

    @property
    def takes_posts(self) -> bool:
        return self._open.is_set() and not self._winding_down.is_set() and self.intake.has_room()

    def start(self) -> None:
        rounds = partial(
            in_rounds,
            busy=lambda: self._applier.busy,
            yield_to_scrapes=self._yield_to_scrapes,
            stopping=self._winding_down,
        )
        self._confirm()
        work: dict[str, Callable[[], None]] = {
            "lease": self._keep_lease,
            "applier": without_waiting()(self._applier.run),
            "intake": self.intake.run,
            "recovery": self._recovery.run,
            "opener": self._open_after_recovery,
            "network": partial(self._once_open, self.subscriber.run if self.subscriber else lambda: None),
            **{f"poll {it.name}": partial(self._once_open, partial(it.run, self._winding_down)) for it in self.pollers},
            "housekeeper": partial(self._housekeeper.run, self._all_applied),
            **{name: partial(run, self._winding_down) for name, run in self.outlets.tasks().items()},
            "analysis": partial(rounds, [partial(self._analyse, zone) for zone in self.zones.values()]),
            "outlook": partial(rounds, [partial(self._look_ahead, flow) for flow in self.flows.values()]),
            "advice on late orders": partial(rounds, [FlowAdviser(self.flows, self._advisers).review]),
        }
        # A thread for each kind, so that one kind's long search does not hold up another's advice.
        kinds = {name: zone.twin.config.kind for name, zone in self.zones.items()}
        for kind in set(kinds.values()):
            reviews = [adviser.review for name, adviser in self._advisers.items() if kinds[name] == kind]
            work[f"advice {kind}"] = partial(rounds, reviews)
        self._threads = {name: self._workers.start(name, task) for name, task in work.items()}

    def stop(self) -> None:
        """Stores and acknowledges what has arrived, then saves checkpoints. It does not wait for a lost database."""
        deadline = time.monotonic() + _PARTING_SECONDS
        self._winding_down.set()
        if self.subscriber:
            self.subscriber.stop_reading()
        for finish, thread in (
            (self.intake.finish, "intake"),
            (self._leave_broker, "network"),
            (self._applier.finish, "applier"),
            (self._all_applied.set, "housekeeper"),
        ):
            finish()
            while self._threads[thread].is_alive():
                if self.writer.problem or time.monotonic() > deadline:
                    log.warning("Stopping without a checkpoint; what was not stored will be sent again")
                    return
                self._threads[thread].join(0.05)

    def abandon(self) -> None:
        """Ends every thread without another write."""
        self.writer.close()
        for event in (self._winding_down, self._all_applied, self._over):
            event.set()
        self._leave_broker()
        self.intake.finish()
        self._applier.finish()

    def _leave_broker(self) -> None:
        if self.subscriber:
            self.subscriber.stop()

    def _open_after_recovery(self) -> None:
        """Rejects that now fit are older than any new event, so they go first, unless they take long."""
        self._recovery.done.wait(_RECOVERY_SECONDS)
        self._open.set()

    def _once_open(self, work: Callable[[], None]) -> None:
        self._open.wait()
        work()

    def _analyse(self, zone: RunningZone, *, interprets: bool = True) -> None:
        if self._warm_up.can_solve(zone.name):
            zone.analyse(warm=self._warm_up.is_warm(zone.name), interprets=interprets)

    def _look_ahead(self, flow: RunningFlow) -> None:
        if self._warm_up.can_look_ahead:
            flow.analyse()

    def _keep_lease(self) -> None:
        self.writer.start_lease()
        while not self._over.wait(_CONFIRM_SECONDS):
            self._confirm()

    def _confirm(self) -> None:
        asked = time.monotonic()
        self.writer.confirm()
        self._confirmed = asked

    def _is_owner(self) -> bool:
        """An owner that was frozen must not reconnect when it wakes, or it would evict its successor."""
        return time.monotonic() - self._confirmed < _TRUSTED_SECONDS
