"""Runs a site's twins over recorded files."""

from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

from twin.config.site import Site
from twin.schema.reports import EventCounts, SiteReport
from twin_adapters.files.text import TextFile
from twin_adapters.garbage import rare_collections
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.head_start import HeadStart
from twin_adapters.replay.intake import Progress, RecordedEvents
from twin_adapters.replay.sheets import DecisionSheet
from twin_adapters.replay.side_by_side import SideBySide, jobs_worth_starting, shares_of
from twin_adapters.replay.spool import scratch_database
from twin_adapters.replay.wanted import Sheets, Wanted

_AS_FOUND = ReadOptions()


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
    with rare_collections(), scratch_database() as database, ExitStack() as stack:
        intake = RecordedEvents(site, [TextFile(path, options.encoding) for path in paths], options, database)
        wanted = Wanted(forecasts is not None, journeys is not None)
        sheets = Sheets.of(wanted, database)
        jobs = 1 if decisions or outlooks else jobs
        head_start = stack.enter_context(closing(HeadStart(site, intake, by_time, wanted, sheets, jobs)))

        def while_reading(stage: str, done: int, total: int) -> None:
            progress(stage, done, total)
            head_start.go_on(done / max(total, 1))

        intake.read(while_reading)
        wanted = wanted.for_log_of(intake.distinct)
        processes = head_start.confirmed(wanted)
        shares = shares_of(site, intake.events_by_zone, jobs or jobs_worth_starting(intake.distinct))
        if processes is None and len(shares) > 1:
            processes = stack.enter_context(closing(SideBySide(site, shares, wanted, sheets)))
        if processes:
            for spooled in islice(intake.admitted(by_time, progress), head_start.given, None):
                processes.add(spooled)
            outcome = processes.finish()
        else:
            # Loaded only now, so that a bad file is refused at once.
            from twin_adapters.replay.outputs import recording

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
