"""Replays independent flows in processes of their own. The result is that of replaying them in turn."""

import os
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing import get_context

from twin.config.site import Site
from twin_adapters.replay import worker
from twin_adapters.replay.sheets import Rows
from twin_adapters.replay.spool import Spooled
from twin_adapters.replay.wanted import Outcome, Sheets, Wanted

_EVENTS_PER_JOB = 50_000
"""Fewer do not repay the seconds that a process takes to start."""
_MOST_JOBS = 8
_EVENTS_AT_ONCE = 2_000
_BATCHES_AHEAD = 8
"""How far one process may fall behind before reading waits for it."""


def jobs_worth_starting(events: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cores, _MOST_JOBS, events // _EVENTS_PER_JOB), 1)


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


class SideBySide:
    """A process for each share of a site's zones. Their rows are gathered in `sheets`."""

    def __init__(self, site: Site, shares: list[list[str]], wanted: Wanted, sheets: Sheets) -> None:
        self.wanted = wanted
        self._site = site
        self._processes = [_Process(site, zones, wanted, sheets) for zones in shares]
        self._process_of = {zone: it for it, zones in zip(self._processes, shares, strict=True) for zone in zones}

    def add(self, event: Spooled) -> None:
        """Waits while the event's process is far behind."""
        self._process_of[event.zone].add(event)

    def has_room(self) -> bool:
        """Whether each process can take another batch without a wait."""
        return all(process.backlog() < _BATCHES_AHEAD for process in self._processes)

    def finish(self) -> Outcome:
        """After the last event."""
        ends = [process.finish() for process in self._processes]
        from twin.forecasting.outlook import site_outlook  # It loads while the processes finish.

        for process in self._processes:
            process.gather(0)
        now = max(end.result() for end in ends)
        parts = [part.result() for part in [process.pool.submit(worker.report, now) for process in self._processes]]
        reports = {name: report for _, zones, _ in parts for name, report in zones.items()}
        analyses = {analysis.name: analysis for _, _, flows in parts for analysis in flows}
        return Outcome(
            sum(applied for applied, _, _ in parts),
            {name: reports[name] for name in self._site.zones},
            site_outlook([analyses[flow.name] for flow in self._site.flows()]),
        )

    def close(self) -> None:
        for process in self._processes:
            process.pool.shutdown(cancel_futures=True)


class _Process:
    """The reading side of one process. It sends events in batches, and gathers the rows that come back."""

    def __init__(self, site: Site, zones: list[str], wanted: Wanted, sheets: Sheets) -> None:
        # Not forked, since this process has threads.
        self.pool = ProcessPoolExecutor(1, get_context("spawn"), worker.begin, (site, zones, wanted))
        self._sheets = sheets
        self._batch: list[tuple[str, bool]] = []
        self._last_time = 0.0
        self._sent: deque[Future[list[Rows]]] = deque()

    def add(self, event: Spooled) -> None:
        # The rows of one order share their time, and must stay together.
        if len(self._batch) >= _EVENTS_AT_ONCE and event.time != self._last_time:
            self._sent.append(self.pool.submit(worker.take, self._batch, False))
            self._batch = []
            self.gather(_BATCHES_AHEAD)
        self._batch.append((event.text, event.from_table))
        self._last_time = event.time

    def backlog(self) -> int:
        """The batches that it has yet to replay."""
        return sum(not sent.done() for sent in self._sent)

    def finish(self) -> Future[float]:
        """Gives the time of its last event."""
        self._sent.append(self.pool.submit(worker.take, self._batch, True))
        return self.pool.submit(worker.last_event)

    def gather(self, most_left: int) -> None:
        while len(self._sent) > most_left:
            for sheet, rows in zip(filter(None, self._sheets), self._sent.popleft().result(), strict=True):
                sheet.add_rows(rows)
