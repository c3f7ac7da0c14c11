"""The read model of a running daemon."""

import time
from collections.abc import Callable
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DataError, SQLAlchemyError

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.forecasting.flow_snapshot import FlowSnapshot
from twin.forecasting.outlook import site_outlook
from twin.schema.decisions import Decision
from twin.schema.outlook import Outlook
from twin.schema.reports import EventCounts, JourneyReport, OrderReport, RackReport, SiteReport, WaitHistogram
from twin_adapters.daemon.daemon import Daemon
from twin_adapters.daemon.flow import RunningFlow
from twin_adapters.daemon.health import daemon_health
from twin_adapters.daemon.zone import RunningZone
from twin_adapters.read_model import Health, HistoryPoint, PublishProblem, Reject, ZoneHealth
from twin_adapters.sql.decisions import latest_decisions
from twin_adapters.sql.journal import Tally
from twin_adapters.sql.orders import find_order
from twin_adapters.sql.rejects import latest_rejects
from twin_adapters.web.answers import RefusalError

Result = TypeVar("Result")


class DaemonReadModel:
    """A daemon that stands by, or is still restoring, shows no zones."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon

    @property
    def site(self) -> Site:
        return (self._daemon.ownership or self._daemon).options.site

    def health(self) -> Health:
        ownership = self._daemon.ownership
        health = daemon_health(self._daemon, ownership)
        if ownership is not None:
            health.zones = {
                name: _zone_health(zone, ownership.journal.tallies[name], ownership.outlets.problem(name))
                for name, zone in ownership.zones.items()
            }
        return health

    def state(self) -> SiteReport:
        if (ownership := self._daemon.ownership) is None:
            return SiteReport(self.site.name, EventCounts(), {})
        tallies = ownership.journal.tallies.values()
        zones = {name: zone.report() for name, zone in ownership.zones.items()}
        counts = EventCounts(
            sum(zone.applied for zone in zones.values()),
            sum(tally.duplicate for tally in tallies),
            sum(tally.rejected + tally.unzoned_rejects for tally in tallies),
        )
        return SiteReport(self.site.name, counts, zones, self.outlook())

    def outlook(self) -> Outlook | None:
        return site_outlook(analysis for flow in self._flows() if (analysis := flow.analysis))

    def flow_snapshots(self) -> list[FlowSnapshot]:
        return [flow.take_snapshot() for flow in self._flows() if flow.analysis]

    def journey(self, order: str, flow: str | None = None) -> JourneyReport | None:
        journeys = []
        for running in self._flows():
            if flow in (None, running.name):
                stays = {zone: report for zone in running.zones if (report := self.order(zone, order))}
                journeys.append(running.journey(order, stays))
        return max(filter(None, journeys), key=lambda journey: journey.created, default=None)

    def waits(self, zone: str) -> dict[str, WaitHistogram]:
        with (running := self._zone(zone)).lock:
            return running.twin.waits()

    def racks(self, zone: str) -> dict[str, RackReport]:
        with (running := self._zone(zone)).lock:
            return running.twin.racks()

    def figures(self, zone: str) -> ZoneConfig:
        with (running := self._zone(zone)).lock:
            return running.twin.figures()

    def order(self, zone: str, order: str) -> OrderReport | None:
        with (running := self._zone(zone)).lock:
            report = running.twin.order(order, running.analysis)

        def stored(connection: Connection) -> OrderReport | None:
            try:
                return find_order(connection, self.site.name, zone, order)
            except DataError:  # The database has no order with a name that it cannot hold.
                return None

        return report or self._read(stored)

    def history(self, zone: str) -> list[HistoryPoint]:
        return list(self._zone(zone).history)

    def decisions(self, zone: str | None, limit: int) -> list[Decision]:
        names = self._daemon.options.zones if zone is None else [self._zone(zone).name]
        if self._daemon.ownership is None:
            return []
        return self._read(lambda connection: latest_decisions(connection, self.site.name, names, limit))

    def rejects(self, limit: int) -> list[Reject]:
        if self._daemon.ownership is None:
            return []
        names = self._daemon.options.zones
        return self._read(lambda connection: latest_rejects(connection, self.site.name, names, limit))

    def _flows(self) -> list[RunningFlow]:
        ownership = self._daemon.ownership
        return list(ownership.flows.values()) if ownership else []

    def _zone(self, name: str) -> RunningZone:
        if (ownership := self._daemon.ownership) is None:
            raise KeyError(name)
        return ownership.zones[name]

    def _read(self, query: Callable[[Connection], Result]) -> Result:
        try:
            with self._daemon.options.database.engine.connect() as connection:
                return query(connection)
        except SQLAlchemyError:
            raise RefusalError(503, "the database does not answer", headers={"Retry-After": "2"}) from None


def _zone_health(zone: RunningZone, tally: Tally, publish_problem: PublishProblem | None) -> ZoneHealth:
    counts = EventCounts(zone.twin.applied, tally.duplicate, tally.rejected)
    return ZoneHealth(counts, zone.decision_counts, time.monotonic() - zone.heard, zone.failures, publish_problem)
