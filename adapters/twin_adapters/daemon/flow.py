"""A flow's twin, shared between threads. Its zones have one lock, since an event in one can concern the others."""

import time
from collections.abc import Callable, Mapping, Sequence
from heapq import merge
from itertools import islice, repeat

from twin.engine.site import SiteTwin
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.forecasting.outlook import FlowAnalysis, analyse_flow
from twin.schema.events import Event
from twin.schema.reports import JourneyReport, OrderReport
from twin.util.batched_calls import BatchedCalls
from twin_adapters.daemon.workers import FairLock
from twin_adapters.daemon.zone import RunningZone
from twin_adapters.sql.checkpoints import Checkpoint

_EVENTS_PER_TURN = 200
_TURNS_PER_SAMPLE = 64
_REST_PER_OUTLOOK = 10.0
"""Times its cost. Flows without shared cut-offs share one such budget, so that they do not hold up those with."""
_LONGEST_REST = 30.0


class RunningFlow:
    """Hold `lock` to use `twin` or its zones. The other attributes each have one writer."""

    def __init__(self, site: SiteTwin, name: str, positions: Mapping[str, int]) -> None:
        self.name = name
        self.twin = site.flows[name]
        self.lock = FairLock()
        self.zones = {zone: RunningZone(site, zone, positions[zone], self.lock) for zone in self.twin.zones}
        self.work_seconds = 0.0
        """CPU time spent on events so far, which is about what replaying them would take."""
        self.analysis: FlowAnalysis | None = None
        self._site = site
        self._turns = 0
        self._analysed: tuple[int, float] | None = None
        self._rests_until = 0.0

    @property
    def position(self) -> int:
        """It grows with every event of any of its zones."""
        return sum(zone.position for zone in self.zones.values())

    @property
    def now(self) -> float:
        """Its event time, which goes on through a silence."""
        return max(self.twin.time_for(self.name, self.zones[self.name].silence), self.twin.last_event)

    def tick(self, now: float, is_warm: Callable[[str], bool]) -> None:
        for name, zone in self.zones.items():
            zone.tick(now, warm=is_warm(name))

    def take(
        self,
        commit: Mapping[str, Sequence[Event]],
        received: float,
        is_warm: Callable[[str], bool],
        *,
        behind: bool,
        elsewhere: BatchedCalls | None = None,
    ) -> None:
        """Gives the twin a commit's events. Behind, only a sample of the orders is forecast; not yet warm, none.

        Journeys' rollouts run `elsewhere` if that is given, and their forecasts are made before the lock is let go.
        """
        began = time.thread_time()
        streams = [zip(events, repeat(self.zones[name])) for name, events in commit.items()]
        by_time = merge(*streams, key=lambda it: it[0].time) if len(streams) > 1 else streams[0]
        while turn := list(islice(by_time, _EVENTS_PER_TURN)):
            self._turns += 1
            with self.lock:
                for name, zone in self.zones.items():
                    zone.twin.forecasting = is_warm(name) and not (behind and self._turns % _TURNS_PER_SAMPLE)
                self.twin.roll_out_on(elsewhere)
                for event, zone in turn:
                    try:
                        zone.twin.submit(event, received)
                    except Exception:
                        zone.note_failure("apply an event")
                self._finish_forecasts()
                self.twin.forget_ended()
        self.work_seconds += time.thread_time() - began

    def take_snapshot(self) -> FlowSnapshot:
        with self.lock:
            snapshot = self.twin.lazy_snapshot(self.now)
        return self._site.flow_decider.expected(snapshot())

    def analyse(self) -> None:
        """Brings the outlook up to date. It holds the lock only to begin a snapshot, and to keep what was said."""
        state = sum(zone.twin.applied for zone in self.zones.values()), self.now
        if state == self._analysed or time.monotonic() < self._rests_until:
            return
        self._analysed = state
        began = time.thread_time()
        with self.zones[self.name].guard("work out its outlook"):
            try:
                self.analysis = analyse_flow(self.take_snapshot())
            except Exception:
                self.analysis = None  # No figure is better than an old one that looks live.
                raise
            with self.lock:
                self.twin.keep_outlook(self.analysis)
        rest = _REST_PER_OUTLOOK * (time.thread_time() - began)
        if not (self.analysis and any(cutoff.is_shared for cutoff in self.analysis.cutoffs)):
            rest *= len(self._site.flows)
        self._rests_until = time.monotonic() + min(rest, _LONGEST_REST)

    def journey(self, order: str, stays: Mapping[str, OrderReport]) -> JourneyReport | None:
        with self.lock:
            return self.twin.journey(order, stays, self.analysis)

    def checkpoints(self) -> dict[str, Checkpoint]:
        """Of all its zones, or of none. Only on the thread that calls `take`, or after it has ended."""
        taken = {name: zone.checkpoint() for name, zone in self.zones.items()}
        complete = {name: checkpoint for name, checkpoint in taken.items() if checkpoint}
        return complete if len(complete) == len(taken) else {}

    def _finish_forecasts(self) -> None:
        """A step that fails is left out, and the rest are taken."""
        while True:
            with self.zones[self.name].guard("forecast an order"):
                self.twin.finish_forecasts()
                self.twin.roll_out_on(None)
                return
