"""Runs a site's twins over recorded files."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from twin.config.site import Site
from twin.schema.reports import EventCounts, SiteReport
from twin_adapters.files.text import TextFile
from twin_adapters.garbage import rare_collections
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.intake import Intake, Progress
from twin_adapters.replay.spool import scratch_database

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
    progress: Progress = lambda _stage, _done, _total: None,
) -> Replayed:
    """The state at the last event. Forecasts and journeys are written as CSV, decisions and outlooks as JSON Lines."""
    with rare_collections(), scratch_database() as database, ThreadPoolExecutor(1) as training:
        intake = Intake(site, [TextFile(path, options.encoding) for path in paths], options, database)
        intake.read(progress)
        # Loaded only now, so that a bad file is refused at once.
        from twin.engine.site import SiteTwin
        from twin.forecasting.boosting import Trainer
        from twin_adapters.replay.outputs import OutputFiles, Recorder

        twin = SiteTwin(site, trainer=Trainer(training))
        recorder = Recorder(twin, OutputFiles(forecasts, journeys, decisions, outlooks), database)
        for event in intake.events(by_time, progress):
            recorder.submit(event)
        recorder.finish()
        zones = {name: twin.report(name) for name in twin.zones}
        outlook = twin.outlook()
    counts = EventCounts(recorder.applied, intake.duplicates, intake.skipped.count)
    return Replayed(SiteReport(site.name, counts, zones, outlook), intake.notes())
