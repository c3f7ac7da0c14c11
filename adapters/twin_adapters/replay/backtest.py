"""Runs a site's twins over recorded files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from twin.config.site import Site
from twin.schema.reports import EventCounts, SiteReport
from twin_adapters.files.text import TextFile
from twin_adapters.garbage import rare_collections
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.forecasts import ForecastSheet
from twin_adapters.replay.intake import Intake, Progress
from twin_adapters.replay.spool import scratch_database

_EVENTS_PER_DRAIN = 1_000
_AS_FOUND = ReadOptions()


@dataclass(slots=True)
class Replayed:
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
    progress: Progress = lambda _stage, _done, _total: None,
) -> Replayed:
    """The state at the last event. Each order's forecast goes to `forecasts` as CSV."""
    with rare_collections(), scratch_database() as database:
        intake = Intake(site, [TextFile(path, options.encoding) for path in paths], options, database)
        intake.read(progress)
        # Loaded only now, so that a bad file is refused at once.
        from twin.engine.analysis import analyse
        from twin.engine.zone import ZoneTwin

        twins = {name: ZoneTwin(name, config, site.settings) for name, config in site.zones.items()}
        sheet = ForecastSheet(database) if forecasts else None

        def drain() -> None:
            for name, twin in twins.items():
                closed = twin.take_closed()
                if sheet:
                    sheet.add(name, closed)

        applied = 0
        for applied, event in enumerate(intake.events(by_time, progress), 1):
            twins[event.zone or ""].submit(event)
            if applied % _EVENTS_PER_DRAIN == 0:
                drain()
        for twin in twins.values():
            twin.flush()
        drain()
        if sheet and forecasts:
            for name, twin in twins.items():
                sheet.add(name, twin.open_orders())
            sheet.write(forecasts)
        zones = {name: twin.report(analyse(twin.snapshot())) for name, twin in twins.items()}
    counts = EventCounts(applied, intake.duplicates, intake.skipped.count)
    return Replayed(SiteReport(site.name, counts, zones), intake.notes())
