"""Runs a site's twins over recorded files."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from twin.config.site import Site
from twin.schema.reports import EventCounts, SiteReport
from twin_adapters.files.text import TextFile
from twin_adapters.garbage import rare_collections
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.intake import Progress, RecordedEvents
from twin_adapters.replay.sheets import DecisionSheet
from twin_adapters.replay.spool import scratch_database

_AS_FOUND = ReadOptions()
_EVENTS_PER_JOB = 50_000
"""Fewer do not repay the seconds that a process takes to start."""
_MOST_JOBS = 8


@dataclass(slots=True)
class Replayed:
    """The result of a backtest."""

    report: SiteReport
    notes: list[str]
    """What was skipped or guessed in the files, a sentence each."""


def replay(
    site: Site,
    paths: list[Path],
    options: ReadOptions = _AS_FOUND,
    *,
    by_time: bool = True,
    forecasts: TextIO | None = None,
    journeys: TextIO | None = None,
    decisions: TextIO | None = None,
    outlooks: TextIO | None = None,
    jobs: int | None = 1,
    progress: Progress = lambda _stage, _done, _total: None,
) -> Replayed:
    """The state at the last event. Forecasts and journeys are written as CSV, decisions and outlooks as JSON Lines.

    Up to `jobs` processes share the flows. With None, there is one for each core if the log is long.
    Decisions and outlooks span the flows, and are made by one process.
    """
    with rare_collections(), scratch_database() as database:
        intake = RecordedEvents(site, [TextFile(path, options.encoding) for path in paths], options, database)
        intake.read(progress)
        # Loaded only now, so that a bad file is refused at once.
        from twin_adapters.replay.outputs import Sheets, Wanted, recording
        from twin_adapters.replay.side_by_side import replay_side_by_side, shares_of

        wanted = Wanted(forecasts is not None, journeys is not None, intake.distinct)
        sheets = Sheets.of(wanted, database)
        jobs = 1 if decisions or outlooks else jobs or _jobs_worth_starting(intake.distinct)
        if len(shares := shares_of(site, intake.events_by_zone, jobs)) > 1:
            outcome = replay_side_by_side(site, shares, intake.admitted(by_time, progress), wanted, sheets)
        else:
            decided = DecisionSheet(database)
            with recording(site, site.zones, wanted, sheets) as recorder:
                if decisions:
                    recorder.keep_decisions(decided)
                if outlooks:
                    recorder.write_outlooks(outlooks)
                for event in intake.events(by_time, progress):
                    recorder.submit(event)
                recorder.finish()
                outcome = recorder.outcome()
            if decisions:
                decided.write(decisions)
        if sheets.forecasts and forecasts:
            sheets.forecasts.write(forecasts)
        if sheets.journeys and journeys:
            sheets.journeys.write(journeys)
    counts = EventCounts(outcome.applied, intake.duplicates, intake.skipped.count)
    return Replayed(SiteReport(site.name, counts, outcome.zones, outcome.outlook), intake.notes())


def _jobs_worth_starting(events: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cores, _MOST_JOBS, events // _EVENTS_PER_JOB), 1)
