"""Replays independent flows in processes of their own. The result is that of replaying them in turn."""

import os
import signal
import sqlite3
import threading
from collections import deque
from collections.abc import Iterable, Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context, parent_process
from typing import TYPE_CHECKING

from twin.config.site import Site
from twin.schema.reports import ZoneReport
from twin_adapters.replay.intake import events_of
from twin_adapters.replay.outputs import Outcome, Recorder, Sheets, Wanted, recording
from twin_adapters.replay.sheets import Rows
from twin_adapters.replay.spool import Spooled

if TYPE_CHECKING:
    from twin.forecasting.outlook import FlowAnalysis

_EVENTS_AT_ONCE = 2_000
_BATCHES_AHEAD = 8
"""How far one process may fall behind before reading waits for it."""


def shares_of(site: Site, events: Mapping[str, int], jobs: int) -> list[list[str]]:
    """The zones of each process, given each zone's events. The largest flow goes first, to the least loaded one."""
    sizes = [(sum(events.get(zone, 0) for zone in flow.zones), flow.zones) for flow in site.flows()]
    count = max(min(jobs, sum(size > 0 for size, _ in sizes)), 1)
    loads = [0] * count
    shares: list[list[str]] = [[] for _ in loads]
    for size, zones in sorted(sizes, key=lambda it: -it[0]):
        least = loads.index(min(loads))
        loads[least] += size
        shares[least] += zones
    return shares


def replay_side_by_side(
    site: Site, shares: list[list[str]], events: Iterable[Spooled], wanted: Wanted, sheets: Sheets
) -> Outcome:
    with ExitStack() as stack:
        workers = [stack.enter_context(_Worker(site, zones, wanted, sheets)) for zones in shares]
        worker_of = {zone: worker for worker, zones in zip(workers, shares, strict=True) for zone in zones}
        for event in events:
            worker_of[event.zone].add(event)
        ends = [worker.finish() for worker in workers]
        from twin.forecasting.outlook import site_outlook  # It loads while the workers finish.

        for worker in workers:
            worker.gather(0)
        last_event = max(end.result() for end in ends)
        parts = [part.result() for part in [worker.pool.submit(_report, last_event) for worker in workers]]
    reports = {name: report for _, zones, _ in parts for name, report in zones.items()}
    analyses = {analysis.name: analysis for _, _, flows in parts for analysis in flows}
    return Outcome(
        sum(applied for applied, _, _ in parts),
        {name: reports[name] for name in site.zones},
        site_outlook([analyses[flow.name] for flow in site.flows()]),
    )


class _Worker:
    """The reading side of one process. It sends events in batches, and gathers the rows that come back."""

    def __init__(self, site: Site, zones: list[str], wanted: Wanted, sheets: Sheets) -> None:
        # Not forked, since this process has threads.
        self.pool = ProcessPoolExecutor(1, get_context("spawn"), _begin, (site, zones, wanted))
        self._sheets = sheets
        self._batch: list[tuple[str, bool]] = []
        self._last_time = 0.0
        self._sent: deque[Future[list[Rows]]] = deque()

    def __enter__(self) -> "_Worker":
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.shutdown(cancel_futures=True)

    def add(self, event: Spooled) -> None:
        # The rows of one order share their time, and must stay together.
        if len(self._batch) >= _EVENTS_AT_ONCE and event.time != self._last_time:
            self._sent.append(self.pool.submit(_take, self._batch, False))
            self._batch = []
            self.gather(_BATCHES_AHEAD)
        self._batch.append((event.text, event.from_table))
        self._last_time = event.time

    def finish(self) -> Future[float]:
        """Gives the time of its last event."""
        self._sent.append(self.pool.submit(_take, self._batch, True))
        return self.pool.submit(_last_event)

    def gather(self, most_left: int) -> None:
        while len(self._sent) > most_left:
            for sheet, rows in zip(filter(None, self._sheets), self._sent.popleft().result(), strict=True):
                sheet.add_rows(rows)


# What follows runs in a worker's process, which has one recorder for all of its life.
_lifetime = ExitStack()
_recorder: Recorder


def _begin(site: Site, zones: list[str], wanted: Wanted) -> None:
    global _recorder
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _recorder = _lifetime.enter_context(recording(site, zones, wanted, Sheets.of(wanted, sqlite3.connect(":memory:"))))


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def _take(batch: list[tuple[str, bool]], is_last: bool) -> list[Rows]:
    for event in events_of(batch):
        _recorder.submit(event)
    if is_last:
        _recorder.finish()
    return [sheet.take_rows() for sheet in _recorder.sheets if sheet]


def _last_event() -> float:
    return max(flow.last_event for flow in _recorder.twin.flows.values())


def _report(last_event: float) -> "tuple[int, dict[str, ZoneReport], list[FlowAnalysis]]":
    twin = _recorder.twin
    return _recorder.applied, {name: twin.report(name) for name in twin.zones}, twin.flow_analyses(last_event)
