"""Joins the zones of a flow into one network simulation, with the orders that are on their way between them."""

from collections.abc import Mapping, Sequence
from math import inf

from twin.config.flows import Flow, transfer_time
from twin.engine.state import FlowState
from twin.engine.zone import ZoneTwin
from twin.estimation.demand import PlannedDemand
from twin.estimation.durations import StationDuration
from twin.estimation.future_demand import FutureDemand
from twin.estimation.routes import ENTRY, ZoneSet, planned_routes
from twin.mirror.journeys import Journey, JourneyTracker
from twin.simulation.network import building, inputs
from twin.simulation.network.building import Routes, ZoneFigures, ZoneLink
from twin.simulation.network.inputs import NetworkCapacity, NetworkInput
from twin.simulation.network.open_work import TaskTable, order_key

_MOST_JOURNEYS_BETWEEN_UPDATES = 200


class FlowNetwork:
    """Builds the simulation's input for a flow of several zones."""

    def __init__(self, flow: Flow, zones: Mapping[str, ZoneTwin], state: FlowState, tracker: JourneyTracker) -> None:
        self.in_transit = TaskTable()
        self._flow = flow
        self._zones = zones
        self._state = state
        self._tracker = tracker
        self._places = {name: place for place, name in enumerate(flow.zones)}
        self._capacity: tuple[list[NetworkCapacity], object, NetworkCapacity] | None = None
        first = zones[flow.zones[0]]
        calendar = first.model.calendar
        self.demand = FutureDemand(state.demand, first.config, calendar.clock, calendar.works_on)
        plans = {name: zones[name].state.estimates.demand.plan for name in flow.first_zones}
        rates = {name: plan.order_rate for name, plan in plans.items() if plan}
        state.arrivals.plan = PlannedDemand(sum(rates.values()), []) if rates else None
        total = sum(rates.values())
        self._planned_entries = [((name,), rates.get(name, 0.0) / total if total else 1 / len(plans)) for name in plans]
        configs = {name: zone.config for name, zone in zones.items()}
        for name, previous in flow.previous.items():
            planned = transfer_time(configs, previous[0], name) if previous else None
            state.routes.transfers.setdefault(name, StationDuration()).planned = planned
        if len(state.links) != len(zones) + 1:
            state.links = []

    def follow(self, journey: Journey) -> None:
        """Keep a journey's rows up to date."""
        left = self._tracker.on_the_way_from(journey) if journey.status == "open" else []
        if not left:
            self.in_transit.put(journey.order, ())
            return
        priority = inputs.FIRST_OF_ALL if journey.expedited else journey.priority
        terms = journey.created, journey.due or inf, priority, journey.size or 1
        key = order_key(journey.order)
        rows = [
            (key, self._places[at], inputs.IN_TRANSIT, 0, 0.0, journey.stays[at].left or 0.0, *terms) for at in left
        ]
        self.in_transit.put(journey.order, rows)

    def transfer(self, zone: str) -> tuple[float, float]:
        return self._state.routes.transfers[zone].moments() or (0.0, 0.0)

    def figures(self, now: float, keep: bool) -> dict[str, ZoneFigures | None]:
        return {name: zone.network.figures(now, keep) for name, zone in self._zones.items()}

    def build(self, now: float, figures: list[ZoneFigures], keep: bool) -> NetworkInput:
        """Without `keep` it is for a snapshot, which changes nothing and adds the tasks later."""
        state = self._state
        networks = [zone.network for zone in self._zones.values()]
        parts = [network.capacity(now, it) for network, it in zip(networks, figures, strict=True)]
        if keep and (not state.links or state.arrivals.orders > state.links_until):
            state.links = self._links()
            orders = state.arrivals.orders
            state.links_until = orders + min(orders // 20, _MOST_JOURNEYS_BETWEEN_UPDATES)
        links = state.links if keep else self._links()
        known = self._capacity
        if (
            known is None
            or known[1] is not links
            or any(old is not new for old, new in zip(known[0], parts, strict=True))
        ):
            known = parts, links, building.flow_capacity(parts, links[:-1], links[-1].routes)
            self._capacity = known if keep else self._capacity
        tasks = (
            [*(network.work.updated() for network in networks), self.in_transit.tasks] if keep else building.NO_TASKS
        )
        under_way = [network.under_way(now, it) for network, it in zip(networks, figures, strict=True)]
        last_event = max(zone.state.floor.now for zone in self._zones.values())
        demand = self.demand.forecast(now, *state.arrivals.rate_ahead(last_event))
        return building.network_input(now, known[2], tasks, under_way, demand)

    def _links(self) -> list[ZoneLink]:
        routes = self._state.routes
        links = [
            ZoneLink(
                self._routes(name, planned_routes(zone.config)) if zone.config.next else (),
                self._bits(tuple(self._tracker.downstream[name])),
                self.transfer(name),
                routes.keeps_lines.get(name, 0.0) > 0.8,
            )
            for name, zone in self._zones.items()
        ]
        return [*links, ZoneLink(self._routes(ENTRY, self._planned_entries))]

    def _routes(self, zone: str, planned: Sequence[tuple[ZoneSet, float]]) -> Routes:
        """Routes that were learned under another site file are left out."""
        possible = set(self._zones if zone == ENTRY else self._zones[zone].config.next)
        shares = self._state.routes.shares(zone, planned).items()
        fitting = [(zones, share) for zones, share in shares if possible.issuperset(zones) and share > 0]
        return tuple((share, self._bits(zones)) for zones, share in fitting or planned)

    def _bits(self, zones: ZoneSet) -> int:
        return sum(1 << self._places[zone] for zone in zones)
