"""The twin of one zone: events go in, and its state and forecasts come out."""

from typing import Any, Self

from twin.config.site import Settings
from twin.config.zone import ZoneConfig
from twin.engine import checkpoint, reporting
from twin.engine.checkpoint import Stream
from twin.engine.findings import Analysis
from twin.engine.snapshot import Snapshot, snapshot_of
from twin.mirror.reorder import Reorder
from twin.mirror.sequences import Sequences
from twin.schema.events import Event
from twin.schema.reports import OrderReport, RackReport, WaitHistogram, ZoneReport
from twin.util.errors import StaleCheckpointError
from twin.zones.kinds import part
from twin.zones.live import Knowledge, LiveZone

__all__ = ["Snapshot", "StaleCheckpointError", "ZoneTwin"]

_SWEEP_SECONDS = 30.0


class ZoneTwin:
    """Its events must be valid for the zone, and distinct. One thread at a time may use it."""

    def __init__(
        self,
        name: str,
        config: ZoneConfig,
        settings: Settings,
        _restored: tuple[Stream, Knowledge[Any]] | None = None,
    ) -> None:
        self.name, self.config = name, config
        self._stream, knowledge = _restored or (Stream(Reorder(settings.reorder_seconds), Sequences()), None)
        self._zone: LiveZone[Any, Any] = part(config, "live").ZONE(config, settings, knowledge)

    @classmethod
    def restore(cls, name: str, config: ZoneConfig, settings: Settings, data: bytes) -> Self:
        """Raises StaleCheckpointError."""
        memory_type = part(config, "live").ZONE.memory_type
        return cls(name, config, settings, checkpoint.read(memory_type, config, settings, data))

    def checkpoint(self) -> bytes:
        return checkpoint.write(self._zone.memory_type, self.config, self._stream, self._zone.knowledge)

    @property
    def forecasting(self) -> bool:
        """While False, new orders get no forecast at their creation, and are counted as thinned."""
        return self._zone.forecasting

    @forecasting.setter
    def forecasting(self, wanted: bool) -> None:
        self._zone.forecasting = wanted

    @property
    def applied(self) -> int:
        """Events that are still held do not count yet."""
        return self._stream.applied

    @property
    def last_event(self) -> float | None:
        return self._zone.floor.now or None

    def submit(self, event: Event, received: float | None = None) -> None:
        """`received` is the wall clock's time, by which `tick` sees that the stream has gone quiet."""
        reorder = self._stream.reorder
        reorder.last_received = received
        for ripe in reorder.push(event):
            self._apply(ripe)
        if reorder.clock_was_wrong:
            self.flush()
            reorder.rewind(event.time)
            self._zone.rewind(event.time)
            self._stream.next_sweep = event.time

    def tick(self, now: float) -> bool:
        """Release the held events if the stream has gone quiet, and say whether there were any."""
        reorder = self._stream.reorder
        if not reorder.held or not reorder.is_quiet(now):
            return False
        self.flush()
        return True

    def flush(self) -> None:
        reorder = self._stream.reorder
        while reorder.held:
            self._apply(reorder.pop())

    def credit(self, applied: int, completed: int, cancelled: int) -> None:
        """Count history whose events are no longer there to be replayed."""
        self._stream.applied += applied
        self._zone.floor.completed += completed
        self._zone.floor.cancelled += cancelled

    def snapshot(self) -> Snapshot:
        return snapshot_of(self.name, self._zone, self._stream.applied)

    def report(self, analysis: Analysis | None = None) -> ZoneReport:
        """The state as of now. The steady state and the forecasts are those of `analysis`, and empty without one."""
        return reporting.zone_report(self._zone, self._stream, analysis)

    def order(self, name: str, analysis: Analysis | None = None) -> OrderReport | None:
        """An open order, or one of the latest to leave."""
        floor = self._zone.floor
        order = floor.orders.get(name) or floor.closed.get(name)
        return reporting.order_report(self._zone, order, analysis) if order else None

    def open_orders(self) -> list[OrderReport]:
        return [reporting.order_report(self._zone, order, None) for order in self._zone.floor.orders.values()]

    def take_closed(self) -> list[OrderReport]:
        """The orders that have left since the last call. One that the mirror closed by itself may come again."""
        left = self._zone.left
        reports = [reporting.order_report(self._zone, order, None) for order in left]
        left.clear()
        return reports

    def waits(self) -> dict[str, WaitHistogram]:
        stations = zip(self.config.all_stations, self._zone.queues.stations, strict=False)
        return {name: WaitHistogram(list(s.waits.counts), s.waits.total_seconds) for name, s in stations}

    def racks(self) -> dict[str, RackReport]:
        return reporting.rack_reports(self._zone)

    def figures(self) -> ZoneConfig:
        """The zone's section of the site file, with its estimates in place of planned figures."""
        figures: ZoneConfig = self._zone.figures()()
        return figures

    def _apply(self, event: Event) -> None:
        stream, zone, time = self._stream, self._zone, event.time
        before = zone.floor.now
        stream.applied += 1
        if time < before:
            stream.late += 1
        if event.seq is not None:
            stream.sequences.see(event.source or "", event.seq, time)
        zone.apply(event)
        if time >= stream.next_sweep:
            # By the earlier of two times, so that one event from a wrong clock expires nothing.
            zone.sweep(min(time, before))
            stream.next_sweep = min(time, before + _SWEEP_SECONDS) + _SWEEP_SECONDS
