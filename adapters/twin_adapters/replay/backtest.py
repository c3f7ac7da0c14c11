"""Runs a site's twins over recorded files."""

from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from twin.config.site import Site
from twin.schema.decisions import Decision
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
    decisions: TextIO | None = None,
    progress: Progress = lambda _stage, _done, _total: None,
) -> Replayed:
    """The state at the last event. Orders' forecasts go to `forecasts` as CSV, and decisions to `decisions`."""
    with rare_collections(), scratch_database() as database:
        intake = Intake(site, [TextFile(path, options.encoding) for path in paths], options, database)
        intake.read(progress)
        # Loaded only now, so that a bad file is refused at once.
        from twin.engine.site import ReviewSchedule, SiteTwin

        twin = SiteTwin(site)
        reviews = ReviewSchedule(twin) if decisions else None
        sheet = ForecastSheet(database) if forecasts else None
        made: dict[str, Decision] = {}

        def drain() -> None:
            for name, zone in twin.zones.items():
                closed = zone.take_closed()
                if sheet:
                    sheet.add(name, closed)

        applied = 0
        for applied, event in enumerate(intake.events(by_time, progress), 1):
            if reviews:
                made.update((it.id, it) for it in reviews.submit(event.zone or "", event, event.time))
            else:
                twin.submit(event.zone or "", event)
            if applied % _EVENTS_PER_DRAIN == 0:
                drain()
        if reviews and decisions:
            made.update((it.id, it) for it in reviews.finish())
            decisions.writelines(f"{decision.model_dump_json()}\n" for decision in made.values())
        twin.flush()
        drain()
        if sheet and forecasts:
            for name, zone in twin.zones.items():
                sheet.add(name, zone.open_orders())
            sheet.write(forecasts)
        zones = {name: twin.report(name) for name in twin.zones}
    counts = EventCounts(applied, intake.duplicates, intake.skipped.count)
    return Replayed(SiteReport(site.name, counts, zones), intake.notes())
