"""An immutable copy of a live flow, and the changes to it that a what-if or an adviser can try."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
from numpy.typing import NDArray

from twin.estimation.roster import Roster
from twin.schema.outlook import PastCutoff
from twin.simulation.inputs import Records
from twin.simulation.network import inputs
from twin.simulation.network.building import Adjustment, adjusted
from twin.simulation.network.inputs import NetworkInput
from twin.util import limits
from twin.util.compiled import Floats, Ints


@dataclass(frozen=True, slots=True)
class FlowSnapshot:
    """One flow at one moment. Zones are known by their place in `zones`."""

    name: str
    time: float
    zones: dict[str, list[str]]
    """Upstream first, each with its `next`."""
    network: NetworkInput | None
    """None until every zone has a pick time."""
    rosters: list[Roster]
    counts_people: list[bool]
    """Whether a zone's servers are people whom the events show, and so can be moved."""
    orders: list[str]
    """The order of each of the network's tasks."""
    past: list[PastCutoff]
    note: str | None = None
    completed_orders: int = 0
    """In the zone that has had most. The estimates rest on them."""

    @property
    def given(self) -> NetworkInput:
        assert self.network is not None
        return self.network

    @property
    def staffed_zones(self) -> list[str]:
        """Those whose people can be moved or kept on."""
        return [zone for zone, counts_people in zip(self.zones, self.counts_people, strict=True) if counts_people]

    def place(self, zone: str) -> int:
        return list(self.zones).index(zone)

    def nodes(self, zone: int) -> range:
        row = self.given.capacity.zones[zone]
        return range(row["first_node"], row["first_node"] + row["nodes"])

    def servers(self, zone: int, times: Floats) -> Ints:
        """The people at work, by time and node."""
        nodes = self.nodes(zone)
        roster = self.rosters[zone]
        levels = roster.working[np.maximum(roster.edges.searchsorted(times, "right") - 1, 0)]
        if len(nodes) == 1:
            levels = levels.sum(axis=1, keepdims=True)
        rostered = levels * self.given.capacity.nodes["scale"][nodes.start : nodes.stop]
        overtime = np.zeros_like(rostered)
        for it in self._adjustments(zone):
            during = (it["start"] <= times) & (times < it["end"])
            rostered[during, it["node"] - nodes.start] += it["servers"]
            overtime[during, it["node"] - nodes.start] += it["overtime"]
        return np.asarray(np.maximum(rostered, 0) * (levels > 0) + overtime)

    def present(self, zone: int) -> Ints:
        """The people at each node now, or after the break if one is under way."""
        roster = self.rosters[zone]
        period = roster.period(self.time)
        at_work = (roster.working[period:] == roster.present[period:]).all(axis=1)
        time = max(self.time, roster.edges[period + at_work.argmax()])
        return np.asarray(self.servers(zone, np.array([time]))[0])

    def departure(self, zone: int) -> int:
        """The people that the zone has now beyond those whom its roster counts."""
        now = self.given.capacity.adjustments[self._is_departure(zone)]
        return int(now["servers"].sum() + now["overtime"].sum())

    def staying_on(self, zone: int) -> int:
        """The people who work outside their shift now. With another shift under way, that takes a roster's numbers."""
        if self.given.capacity.nodes["scale"][self.nodes(zone).start]:
            return self.departure(zone)
        return int(self.given.capacity.adjustments["overtime"][self._is_departure(zone)].sum())

    def order_work(self, zone: int) -> Floats:
        """The seconds of work that the zone's usual order brings to each node."""
        capacity = self.given.capacity
        row = capacity.zones[zone]
        nodes = capacity.nodes[row["first_node"] : row["first_node"] + row["nodes"]]
        baskets = capacity.baskets[row["first_basket"] : row["first_basket"] + row["baskets"]]
        first = baskets["first_part"][0]
        parts = capacity.parts[first : first + baskets["parts"].sum()]
        shares = np.repeat(np.diff(baskets["up_to"], prepend=0.0), baskets["parts"])
        picks = np.bincount(parts["station"], shares * parts["picks"], len(nodes))
        visits = np.bincount(parts["station"], shares, len(nodes))
        walks = np.where(nodes["trip_size"] == inputs.ANY_LINE, picks, visits / np.maximum(nodes["trip_size"], 1))
        return np.asarray(picks * (nodes["pick_mean"] + nodes["step"]) + walks * nodes["walk_mean"])

    def with_adjustments(self, adjustments: Sequence[Adjustment]) -> Self:
        return replace(self, network=adjusted(self.given, adjustments))

    def with_servers(self, zone: int, count: int, start: float, end: float, overtime: bool = False) -> Self:
        return self.with_adjustments(self.more_servers(zone, count, start, end, overtime)) if start < end else self

    def with_departure_until(self, zone: int, end: float) -> Self:
        """The zone's present departure from its roster ends then. A count that stands in for a roster has no end."""
        adjustments = self.given.capacity.adjustments.copy()
        adjustments["end"][self._is_departure(zone) & (adjustments["end"] < inf)] = end
        capacity = self.given.capacity._replace(adjustments=adjustments)
        return replace(self, network=self.given._replace(capacity=capacity))

    def more_servers(self, zone: int, count: int, start: float, end: float, overtime: bool = False) -> list[Adjustment]:
        """People join the nodes with the most work for each, and leave those with the least."""
        nodes = self.nodes(zone)
        added = np.array([count])
        if len(nodes) > 1:
            servers = self.servers(zone, start + np.arange(0, min(end - start, 86_400.0) + 1, 900)).max(axis=0)
            work = self.order_work(zone) + 1e-9
            added = np.zeros(len(nodes), np.int64)
            for _ in range(min(abs(count), limits.ROBOTS)):
                if count > 0:
                    added[np.argmax(work / (servers + added + 1e-9))] += 1
                else:
                    left = servers + added
                    added[np.argmin(np.where(left > 0, work / np.maximum(left - 1, 1e-9), inf))] -= 1
        return [
            Adjustment(node, start, end, 0 if overtime else people, people if overtime else 0)
            for node, people in zip(nodes, added.tolist(), strict=True)
            if people
        ]

    def last_shift_end(self, zone: int, start: float, end: float) -> tuple[float, int] | None:
        """The last end of a shift between two times, and the people who leave then."""
        roster = self.rosters[zone]
        ends = np.flatnonzero(roster.leaving.any(axis=1) & (roster.edges > start) & (roster.edges <= end))
        if not len(ends):
            return None
        time = float(roster.edges[ends[-1]])
        if scale := int(self.given.capacity.nodes["scale"][self.nodes(zone).start]):
            return time, int(roster.leaving[ends[-1]].sum() * scale)
        return time, int(self.servers(zone, np.array([time - 1])).sum())

    def next_shift_end(self, zone: int, after: float) -> float:
        roster = self.rosters[zone]
        return float(roster.edges[(roster.edges > after) & roster.leaving.any(axis=1)].min(initial=inf))

    def with_pace(self, zone: int, factor: float, start: float, end: float) -> Self:
        return self.with_adjustments([Adjustment(node, start, end, pace=factor) for node in self.nodes(zone)])

    def with_demand(self, factor: float, start: float, end: float) -> Self:
        demand = self.given.demand
        plan = demand.plan
        edges = np.unique([*plan.edges, *np.clip([start, end], plan.edges[0], plan.edges[-1])])
        old = plan.edges.searchsorted(edges[:-1], "right") - 1
        rates = plan.rates[old] * np.where((edges[:-1] >= start) & (edges[:-1] < end), factor, 1.0)
        plan = plan._replace(edges=edges, rates=rates, shares=plan.shares[old], dues=plan.dues[old])
        return replace(self, network=self.given._replace(demand=demand._replace(plan=plan)))

    def with_first(self, keys: Sequence[int]) -> Self:
        """These orders go ahead of all others."""
        tasks = self.given.state.tasks.copy()
        tasks["priority"][np.isin(tasks["order"], keys)] = inputs.FIRST_OF_ALL
        return replace(self, network=self.given._replace(state=self.given.state._replace(tasks=tasks)))

    def _is_departure(self, zone: int) -> NDArray[np.bool_]:
        """Of each adjustment, whether it adds or takes people here and now. A stall is no departure."""
        nodes = self.nodes(zone)
        it = self.given.capacity.adjustments
        is_here = (it["node"] >= nodes.start) & (it["node"] < nodes.stop) & (np.abs(it["servers"]) < limits.ROBOTS)
        return np.asarray(is_here & (it["start"] <= self.time) & (self.time < it["end"]))

    def _adjustments(self, zone: int) -> Records:
        nodes = self.nodes(zone)
        adjustments = self.given.capacity.adjustments
        return adjustments[(adjustments["node"] >= nodes.start) & (adjustments["node"] < nodes.stop)]
