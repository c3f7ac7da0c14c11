"""The slow work: loading the models, analysing zones and advising them. None of it is on an event's way."""

import gc
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from twin.config.zone import ZoneConfig
from twin.engine.warm_up import warm_up, warm_up_network, warm_up_other_rules, warm_up_trees
from twin.schema.decisions import Decision
from twin.util.compiled import NotCompiledError
from twin.zones.kinds import solve
from twin_adapters.compiling.background import COMPILER, without_waiting
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.daemon.zone import RunningZone
from twin_adapters.sql.decisions import recall_decisions, store_decisions
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

_SHORTEST_REST, _LONGEST_REST, _LONGEST_BUSY_REST = 0.25, 3.0, 20.0
_REST_PER_WORK, _BUSY_REST_PER_WORK = 8, 50


class WarmUp:
    """Loads each zone's compiled models, which takes a moment. What is not compiled yet is left to the background."""

    def __init__(self, zones: Mapping[str, ZoneConfig]) -> None:
        COMPILER.install()
        self.done = threading.Event()
        """Set once every zone is warm: it can forecast, if only by the slower path."""
        self.can_look_ahead = False
        """The outlook has no slower path."""
        self._zones = zones
        self._solvable: set[str] = set()
        self._warm: set[str] = set()

    def can_solve(self, zone: str) -> bool:
        """The steady state comes first, so that a first start shows a predicted wait as soon as it can."""
        return zone in self._solvable

    def is_warm(self, zone: str) -> bool:
        return zone in self._warm

    def run(self) -> None:
        for name, config in self._zones.items():
            with _logging_failure(name), without_waiting(), suppress(NotCompiledError):
                solve(config)
            self._solvable.add(name)
        for name, config in self._zones.items():
            with _logging_failure(name), without_waiting(), suppress(NotCompiledError):
                warm_up(config)
            self._warm.add(name)
        # Numba leaves a mass of lasting objects, which every collection would stop all threads to walk.
        gc.freeze()
        self.done.set()
        with _logging_failure(next(iter(self._zones))):
            warm_up_network()
        self.can_look_ahead = True
        for name, config in self._zones.items():
            with _logging_failure(name):
                warm_up_trees()
                warm_up_other_rules(config)


@contextmanager
def _logging_failure(zone: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("Zone %s failed to load its models", zone, extra={"zone": zone})


def in_rounds(
    tasks: Iterable[Callable[[], None]],
    busy: Callable[[], bool],
    yield_to_scrapes: Callable[[], None],
    stopping: threading.Event,
) -> None:
    """Rests after each round in proportion to its cost, and for far longer while events are queueing."""
    while not stopping.is_set():
        began = time.thread_time()
        for task in tasks:
            yield_to_scrapes()
            task()
        cost, ended = time.thread_time() - began, time.monotonic()
        while not stopping.wait(_SHORTEST_REST):
            calm = min(cost * _REST_PER_WORK, _LONGEST_REST)
            if time.monotonic() - ended >= (min(cost * _BUSY_REST_PER_WORK, _LONGEST_BUSY_REST) if busy() else calm):
                break


class Adviser:
    """Reviews a zone's decisions against its latest snapshot. What it decides is stored before anyone hears of it."""

    def __init__(self, zone: RunningZone, writer: Writer, on_stored: Callable[[], None]) -> None:
        self._zone, self._writer, self._on_stored = zone, writer, on_stored
        self._storing = threading.Lock()
        earlier = writer.write(lambda connection: recall_decisions(connection, writer.site, zone.name))
        zone.site.recall(zone.name, earlier)

    def review(self) -> None:
        zone = self._zone
        snapshot = zone.snapshot
        changed: list[Decision] = []
        if snapshot is not None:
            with zone.guard("advise"):
                changed = zone.site.review(snapshot)
        if changed:
            self.store(changed)

    def store(self, changed: list[Decision]) -> None:
        """Advice on late orders comes from another thread."""
        with self._storing:
            self._store(changed)

    def _store(self, changed: list[Decision]) -> None:
        zone = self._zone
        new = [decision for decision in changed if decision.status == "open"]
        counts = dict(Counter(zone.decision_counts) + Counter(decision.kind for decision in new))

        def work(connection: Connection) -> None:
            store_decisions(connection, self._writer.site, zone.name, changed, counts)

        self._writer.write(work)
        zone.decision_counts = counts
        self._on_stored()
        for decision in new:
            # A rack floor gets a new plan for nearly every order.
            level = logging.DEBUG if decision.kind == "allocate" else logging.INFO
            log.log(
                level, "Zone %s: %s", zone.name, decision.reason, extra={"zone": zone.name, "decision": decision.id}
            )


class FlowAdviser:
    """Reviews the decisions on late orders. It takes its own snapshots, since an outlook may be half a minute old."""

    def __init__(self, flows: Mapping[str, RunningFlow], advisers: Mapping[str, Adviser]) -> None:
        self._flows = flows
        self._advisers = advisers

    def review(self) -> None:
        flows = [flow for flow in self._flows.values() if flow.analysis and not flow.zones[flow.name].is_silent]
        if not flows:
            return
        zone = flows[0].zones[flows[0].name]
        decider = zone.site.flow_decider
        if not zone.site.has_dues or not (decider.has_open or any(decider.is_due(it.name, it.now) for it in flows)):
            return
        changed: list[Decision] = []
        with zone.guard("advise on late orders"):
            changed = decider.review([flow.take_snapshot() for flow in flows])
        for decision in changed:
            self._advisers[decision.zone].store([decision])
