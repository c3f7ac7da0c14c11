"""A read model whose contents a test sets, for states that a real daemon cannot be put in at will."""

from dataclasses import dataclass, field

from twin.config.site import Site
from twin.engine.flow import journey_of_stays
from twin.schema.outlook import CountRange, CutoffOutlook, FlowOutlook, HourOutlook, InstantRange, Outlook, ZoneHour
from twin.schema.reports import (
    Accuracy,
    Estimate,
    EventCounts,
    Forecast,
    OrderReport,
    SiteReport,
    StationReport,
    WaitHistogram,
    ZoneReport,
)
from twin.schema.steady_state import StationSteadyState, SteadyState
from twin_adapters.read_model import Health, ZoneHealth

NOW = 1_767_600_000.0


def station_report(figure):
    return StationReport(3, 1, figure, Estimate(figure), Estimate(figure), Estimate(figure), figure, figure)


def order_report(order):
    forecast = Forecast(10, 20, 40, 0.75)
    return OrderReport(order, "open", NOW, NOW + 15, 2, 1, ["a1"], forecast, forecast, NOW + 20)


def zone_report(stations, figure):
    steady = {station: StationSteadyState(figure, figure, figure) for station in stations}
    return ZoneReport(
        kind="sorter",
        discipline="gated",
        last_event=NOW,
        applied=7,
        open_orders=2,
        completed_orders=1,
        cancelled_orders=0,
        order_rate=Estimate(figure),
        steady_state=SteadyState(True, "exact", figure, figure, figure, figure, stations=steady),
        accuracy=Accuracy(*[figure] * 6),
        stations={station: station_report(figure) for station in stations},
        robots={},
        baskets=[],
        observed_wait_seconds=figure,
        orders_at_risk=0,
        riskiest_orders=[],
        backlog=[],
        changes=[],
        repairs={"expired_orders": 4},
        late_events=0,
        sequence_gaps=0,
        notes=[],
    )


def cutoff_outlook(due, chance, late=(1, 4, 9)):
    return CutoffOutlook(due, 20, 5.5, CountRange(*late), chance, InstantRange(due - 60, due, due + 60), "line")


def hour_outlook(start, **needed):
    return HourOutlook(start, {zone: ZoneHour(*[CountRange(1, 2, 3)] * 2, 2, it) for zone, it in needed.items()})


def outlook_of(zone):
    cutoffs = [cutoff_outlook(NOW + 600, 0.25)]
    return Outlook(NOW, cutoffs, [hour_outlook(NOW, **{zone: 3})], {zone: FlowOutlook({zone: []}, cutoffs)})


@dataclass
class SetBoard:
    site: Site
    zones: dict
    status: Health
    ahead: Outlook | None = None
    orders: dict = field(default_factory=dict)
    histograms: dict = field(default_factory=dict)
    made: list = field(default_factory=list)
    refused: list = field(default_factory=list)

    def health(self):
        return self.status

    def state(self):
        return SiteReport(self.site.name, EventCounts(7, 2, 4), self.zones, self.ahead)

    def outlook(self):
        return self.ahead

    def flow_snapshots(self):
        return []

    def journey(self, order, flow=None):
        return journey_of_stays("line", {"line": self.orders[order]}) if order in self.orders else None

    def waits(self, zone):
        return {station: self.histograms.get(station, WaitHistogram()) for station in self.zones[zone].stations}

    def racks(self, zone):
        return self._of(zone, {})

    def figures(self, zone):
        return self._of(zone, self.site.zones[zone])

    def order(self, zone, order):
        return self._of(zone, self.orders.get(order))

    def history(self, zone):
        return self._of(zone, [])

    def decisions(self, zone, limit):
        return [decision for decision in self.made if zone in (None, decision.zone)][:limit]

    def rejects(self, limit):
        return self.refused[:limit]

    def _of(self, zone, value):
        if zone not in self.zones:
            raise KeyError(zone)
        return value


def set_read_model(stations=("a1", "a2"), figure=0.5, zone="line"):
    """A daemon that runs `zone` of a site whose other zone is "elsewhere"."""
    config = {"kind": "sorter", "stations": stations, "arrival_rate": 0.05, "pick_time": 3, "switch_time": 10}
    site = Site(name="dc1", zones={zone: config, "elsewhere": config})
    health = Health(ready=True, broker_connected=True, database_up=True, unzoned_rejects=3)
    health.zones[zone] = ZoneHealth(EventCounts(7, 2, 1), {"move-skus": 2})
    return SetBoard(site, {zone: zone_report(stations, figure)}, health, outlook_of(zone))
