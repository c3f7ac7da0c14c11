"""An immutable copy of a live flow, and the changes to it that a what-if or an adviser can try."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np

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

    @property
    def given(self) -> NetworkInput:
        assert self.network is not None
        return self.network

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

    def departure(self, zone: int) -> int:
        """The people that the zone has now beyond those whom its roster counts."""
        now = self._adjustments(zone)
        now = now[(now["start"] <= self.time) & (np.abs(now["servers"]) < limits.ROBOTS)]
        return int(now["servers"].sum() + now["overtime"].sum())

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
        scale = int(self.given.capacity.nodes["scale"][self.nodes(zone).start])
        if scale and roster.leaving.shape[1] > 1:
            return time, int(roster.leaving[ends[-1]].sum())
        return time, int(roster.leaving[ends[-1]].sum() * (scale or self.departure(zone)))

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

    def with_first(self, keys: Ints) -> Self:
        """These orders go ahead of all others."""
        tasks = self.given.state.tasks.copy()
        tasks["priority"][np.isin(tasks["order"], keys)] = inputs.FIRST_OF_ALL
        return replace(self, network=self.given._replace(state=self.given.state._replace(tasks=tasks)))

    def _adjustments(self, zone: int) -> Records:
        nodes = self.nodes(zone)
        adjustments = self.given.capacity.adjustments
        return adjustments[(adjustments["node"] >= nodes.start) & (adjustments["node"] < nodes.stop)]
