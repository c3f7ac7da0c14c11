"""A live rack floor. A station's switch time is how long it stands idle, with work to do, for each rack."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from twin.config.kinds.rack_floor import RackFloorConfig
from twin.estimation.adaptive_mean import AdaptiveMean
from twin.estimation.plans import plan_of_whole_orders
from twin.mirror import observations as seen
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.schema.decisions import Allocate, Decision
from twin.simulation.inputs import Rollouts, Simulation, SimulationInput, query_for
from twin.simulation.line_state import line_sample
from twin.simulation.parameters import Parameters
from twin.simulation.rack_floor import RackRule, simulate_rack_floor
from twin.util import limits
from twin.util.stations import NOWHERE, PerStation
from twin.zones.line import LineModel
from twin.zones.model import Details, Figures
from twin.zones.rack_floor.habits import Habits, RecentMean
from twin.zones.rack_floor.lineup import Lineup, Ranking, RecentOrders
from twin.zones.rack_floor.open_plan import OpenPlan, next_orders
from twin.zones.rack_floor.slot_rollouts import (
    MOST_RUNS,
    FloorPart,
    LiveFloor,
    slot_rules,
    slot_simulation,
    working_robots,
)
from twin.zones.rack_floor.stock_index import StockIndex
from twin.zones.rack_floor.trips import StationVisit, Trips
from twin.zones.rack_floor.turns import RackVisit, Standing, Turns

_FEWEST_VISITS, _FEWEST_BATCHES = 10, 3
_VISITS_PER_ROBOT = 10
"""After so many for each, the robots that have not been heard from are taken not to work."""
_MOST_STATIONS_FOR_AN_ORDER = 6
_ROBOTS_TOLERANCE = 0.25
_TAKES_MEMORY = 100
_MORE_PATIENCE = 5
_CONTRADICTIONS = {
    ("refill", "slot"): "stations take a new order whenever a slot is free",
    ("refill", "batch"): "stations take new orders only when all of their own are done",
    ("fill", "emptiest"): "orders go to the emptiest station",
    ("fill", "fullest"): "orders go to the fullest station that has a free slot",
    ("fill", "any"): "orders go to any station that has a free slot",
}


@dataclass(slots=True)
class StationActivity:
    """When a station was last busy, and the orders released to it since it last started a pick."""

    last_busy: float = 0.0
    gathered: int = 0
    takes: RecentMean = field(default_factory=RecentMean)
    """Whether an order went to it, of those released while it had a free slot."""


@dataclass(slots=True)
class RackFloorEstimates:
    """What only rack floors measure."""

    stations: PerStation[StationActivity]
    picks_per_rack: AdaptiveMean = field(default_factory=AdaptiveMean)
    batch_orders: AdaptiveMean = field(default_factory=AdaptiveMean)
    habits: Habits = field(default_factory=Habits)
    trips: Trips = field(default_factory=lambda: Trips([]))
    turns: Turns = field(default_factory=Turns)
    recent: RecentOrders = field(default_factory=RecentOrders)


class RackFloorModel(LineModel[RackFloorConfig, RackFloorEstimates]):
    """Stations that pick several orders at once from the racks that robots bring, refilled by batch or by slot."""

    memory_type = RackFloorEstimates

    def __init__(self, *parts: Any) -> None:
        super().__init__(*parts)
        self._stock = StockIndex(self.floor, self.config)
        self._plan = OpenPlan()
        visits = self.memory.trips.stations
        visits += [StationVisit() for _ in self.config.stations[len(visits) :]]

    @classmethod
    def new_memory(cls, stations: int) -> RackFloorEstimates:
        return RackFloorEstimates([StationActivity() for _ in range(stations)])

    def plan(self) -> None:
        config = self.config
        demand = plan_of_whole_orders(config.order_rate, config.line_shares, [1.0] * len(config.stations))
        self.estimates.plan(demand, config.pick_time, config.rack_time)

    def mirror_rules(self) -> MirrorRules:
        # Picks come in the order of their racks. Where those are chosen to complete orders, some wait very long.
        return MirrorRules(
            releases_orders=True,
            splits_lines=True,
            most_overtaken=100 + 20 * self.config.batch_capacity,
            patience=lambda: (
                _MORE_PATIENCE if self._refill() == "slot" and self.memory.habits.fetch() != "oldest" else 1
            ),
        )

    def observers(self) -> seen.Observers:
        return {
            seen.OrderQueued: self._note_order,
            seen.OrderReleased: self._note_release,
            seen.OrderClosed: self._note_exit,
            seen.VisitBegan: self._measure_rack_time,
            seen.VisitEnded: self._measure_picks_per_rack,
            seen.PickBegan: self._note_pick,
            seen.PickEnded: self._note_work,
            seen.RackChanged: lambda changed: self._stock.update(changed.rack),
        }

    def note_decision(self, decision: Decision) -> None:
        if isinstance(decision.action, Allocate) and decision.status != "superseded":
            self._plan.action = None if decision.status == "expired" else decision.action

    def for_adviser(self) -> Standing:
        return self.memory.turns.standing(list(self._plan.visits))

    def details(self, station: int) -> Details:
        at = self.floor.queues.stations[station]
        x, y = self.config.positions[station]
        return {
            "batch_orders": len(at.released),
            "workload_units": sum(pick.qty or 1.0 for pick in (*at.queue.values(), *at.running)),
            "rack_time": self.estimates.switch_times.stations[station].estimate().mean,
            "x": x,
            "y": y,
        }

    def learned(self) -> dict[str, Any]:
        return {key: value for key, value in self._rules_seen().items() if value != getattr(self.config, key)}

    def notes(self) -> list[str]:
        notes = [
            f"The site file has {key} = {declared}, but events show that {_CONTRADICTIONS[key, value]}."
            for key, value in self.learned().items()
            if (key, value) in _CONTRADICTIONS and (declared := getattr(self.config, key)) is not None
        ]
        if self._plan.followed:
            notes.append("The floor follows the twin's plans, and forecasts count on that.")
        elif self.memory.turns.out_of_turn and self.serve == "first-come":
            notes.append("Orders are released out of turn, so forecasts go by how far recent ones were overtaken.")
        return notes

    def measured_figures(self) -> Callable[[], Figures]:
        figures = self.order_figures() | {"refill": self._refill()}
        memory = self.memory
        if self._refill() == "slot":
            figures |= self._slot_figures()
            if backlog := memory.turns.constant_backlog(self.config.batch_capacity):
                figures |= {"backlog": min(backlog, 100_000), "order_rate": None}
        elif memory.picks_per_rack.count >= _FEWEST_VISITS:
            batches = memory.batch_orders
            figures["rack_time"] = self.estimates.switch_times.figures()
            figures["picks_per_rack"] = self._picks_per_rack()
            figures["mean_batch"] = max(batches.mean, 1.0) if batches.count >= _FEWEST_BATCHES else None
        return figures.copy

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        ranking = Ranking(self.floor, self.serve, self.memory.recent)
        turns, plan = self.memory.turns, self._plan.followed
        # A declared order of service explains the overtaking, unless plans take its place.
        out_of_turn = turns.out_of_turn and (plan is not None or not ranking.overtakes)
        if not whole_zone:
            return self._for_new_order(parameters, ranking, orders[0], out_of_turn)
        first = next_orders(self.floor, plan, self.config.batch_capacity if plan.racks else 1) if plan else []
        lineup = ranking.of_all(orders, first)
        simulated = self._simulated(parameters, lineup, self._whole_floor(), True, out_of_turn)
        places = {order.id: place for place, order in enumerate((*lineup.placed, *lineup.waiting))}
        asked = [places[order.id] for order in orders]
        by_turns = turns.forecast(lineup.waiting, len(first)) if out_of_turn and lineup.waiting else None
        # Planned batches are simulated as they are. Planned slots are not, since the simulation picks its own stations.
        kept = 0 if self._refill() == "slot" else min(len(first), len(lineup.waiting))

        def simulation(seed: int) -> Rollouts:
            completions, waits, backlog = simulated(seed)
            if by_turns is not None:
                completions[:, len(lineup.placed) + kept :] = by_turns.completions(len(completions), seed)[:, kept:]
            return Rollouts(completions[:, asked], waits, backlog)

        return simulation

    def _for_new_order(self, parameters: Parameters, ranking: Ranking, order: Order, out_of_turn: bool) -> Simulation:
        turns, slots = self.memory.turns, self.config.batch_capacity
        by_slot = self._refill() == "slot"
        # Behind a long line, the floor's measured pace says more than a simulation of every rack, and costs less.
        by_pace = out_of_turn or (by_slot and turns.is_measured and not ranking.overtakes)
        if by_pace and order.station == NOWHERE and len(turns.waiting) > slots:
            forecast, nothing = turns.forecast([order]), np.zeros((MOST_RUNS, 0))
            return lambda seed: Rollouts(forecast.completions(MOST_RUNS, seed), nothing, nothing)
        part = self._part_for(order) if by_slot else self._whole_floor()
        if order.station != NOWHERE and not by_slot:
            part = FloorPart([order.station])
        simulated = self._simulated(parameters, ranking.of_one(order, part.stations, slots), part, False, out_of_turn)
        if not part.overflows or order.station != NOWHERE:
            return simulated
        share, times = turns.diversions(order)

        def with_diversions(seed: int) -> Rollouts:
            rollouts = simulated(seed)
            runs = round(share * len(rollouts.completions))
            rollouts.completions[:runs, 0] = [times[(2 * run + 1) * len(times) // (2 * runs)] for run in range(runs)]
            return rollouts

        return with_diversions

    def _whole_floor(self) -> FloorPart:
        return FloorPart(range(len(self.config.stations)))

    def _part_for(self, order: Order) -> FloorPart:
        """The station that a new order will go to, if that can be told, or else a few that stand for the floor."""
        count, slots = len(self.config.stations), self.config.batch_capacity
        stations = self.floor.queues.stations[:NOWHERE]
        free = [index for index, at in enumerate(stations) if len(at.released) < slots]
        if order.station == NOWHERE and (not free or len(self.memory.turns.waiting) > 1):
            few = min(count, _MOST_STATIONS_FOR_AN_ORDER)
            return FloorPart([step * count // few for step in range(few)], few / count, few / count)
        index = order.station
        if index == NOWHERE:
            fill = self.memory.habits.fill() or self.config.fill
            free.sort(key=lambda index: len(stations[index].released) * (-1 if fill == "fullest" else 1))
            index = free[len(free) // 2 if fill == "any" else 0]
        takes = self.memory.stations[index].takes
        busy = sum(bool(at.released) for at in stations) + (not stations[index].released)
        return FloorPart([index], takes.mean if takes.count else 1 / count, 1 / busy, overflows=count > 1)

    def _simulated(
        self, parameters: Parameters, lineup: Lineup, part: FloorPart, whole_zone: bool, out_of_turn: bool
    ) -> Simulation:
        """Rollouts of all the lineup's orders, or of its last one."""
        memory = self.memory
        if self._refill() != "slot" or memory.trips.fetch_mean is None:
            return self._in_batches(parameters, lineup, whole_zone)
        config = self.config.model_copy(update=self._slot_rules())
        known = config, self.floor, self.estimates, self._stock, memory.trips, memory.recent
        live = LiveFloor(*known, slot_rules(config), config.robots or 0)
        in_all = len(lineup.waiting) + lineup.skipped
        if len(part.stations) < len(config.stations) and lineup.waiting and lineup.waiting[-1].station == NOWHERE:
            kept = slice(-1 - (len(lineup.waiting) - 1) * len(part.stations) // len(config.stations), None)
            precedence = lineup.precedence._replace(ranks=lineup.precedence.ranks[kept])
            lineup = lineup._replace(waiting=lineup.waiting[kept], precedence=precedence)
        simulation = slot_simulation(live, parameters, lineup, part, whole_zone, self._plan.followed, out_of_turn)
        longer = 1 + lineup.skipped / max(in_all - lineup.skipped + len(lineup.placed), 1)

        def scaled_up(seed: int) -> Rollouts:
            completions, waits, backlog = simulation(seed)
            return Rollouts(completions * longer, waits, backlog)

        return scaled_up

    def _in_batches(self, parameters: Parameters, lineup: Lineup, whole_zone: bool) -> Simulation:
        sample = line_sample(self.floor, self.estimates, [*lineup.placed, *lineup.waiting, *lineup.behind], True)
        count = len(sample.state.orders)
        precedence = lineup.precedence
        if not whole_zone:
            sample = sample._replace(asked=[sample.asked[-1 - len(lineup.behind)]], skipped=lineup.skipped / count)
            precedence = precedence._replace(ranks=np.append(precedence.ranks, [np.inf] * len(lineup.behind)))
        rule = RackRule(self.config.batch_capacity, self._picks_per_rack(), precedence)
        given = SimulationInput(sample.state, *parameters, rule, query_for(count, whole_zone, count // 8))
        return lambda seed: sample.scaled_up(simulate_rack_floor(given, seed))

    def _refill(self) -> str | None:
        return self.memory.habits.refill() or self.config.refill

    def _rules_seen(self) -> Figures:
        """The rules that events show clearly, in the site file's keys."""
        habits = self.memory.habits
        rules: Figures = {"refill": habits.refill(), "robots": self._robots_seen()}
        if self._refill() == "slot":
            rules["fill"] = habits.fill()
            # A light load hides these two, so events never contradict them.
            rules["fetch"] = self.config.fetch or habits.fetch()
            rules["robots_per_station"] = self.config.robots_per_station or self.memory.trips.robots_per_station
        return {key: value for key, value in rules.items() if value is not None}

    def _robots_seen(self) -> int | None:
        count, declared = len(working_robots(self.floor)), self.config.robots
        if not count or self.memory.trips.wall.count < _VISITS_PER_ROBOT * max(count, declared or 0):
            return None
        if declared and count < declared and not self.memory.turns.is_backlogged:
            return declared  # The others may have had nothing to do.
        return declared if declared and abs(count - declared) <= _ROBOTS_TOLERANCE * declared else count

    def _slot_rules(self) -> Figures:
        trips = self.memory.trips
        swap = {} if trips.fetch_mean is None else {"swap_time": trips.swap_seconds}
        return self._rules_seen() | swap

    def _slot_figures(self) -> Figures:
        trips, recent = self.memory.trips, self.memory.recent
        figures = self._slot_rules()
        if trips.wall.count < _FEWEST_VISITS or trips.fetch_mean is None:
            return figures
        figures.setdefault("robots", self.config.robots or len(working_robots(self.floor)) or None)
        figures["fetch_time"] = trips.fetch_time()
        figures["picks_per_rack"] = 1 / trips.picks.mean
        figures["mean_batch"] = max(trips.wall.mean, 1.0)
        figures["picks_per_line"] = recent.picks_per_line()
        holders = [count for past in recent.orders for sku in past.skus if (count := self._stock.holders(sku))]
        if holders:
            figures["racks"] = min(len(self.floor.racks), limits.RACKS)
            figures["racks_per_sku"] = min(round(sum(holders) / len(holders)), 100)
        return figures

    def _note_order(self, queued: seen.OrderQueued) -> None:
        self.memory.turns.add_order(queued.order)
        self.memory.recent.add_order(queued.order)

    def _note_release(self, released: seen.OrderReleased) -> None:
        order, slots = released.order, self.config.batch_capacity
        self.memory.stations[order.station].gathered += 1
        for index, (activity, at) in enumerate(zip(self.memory.stations, self.floor.queues.stations, strict=False)):
            if index == order.station or len(at.released) < slots:
                activity.takes.add(index == order.station, _TAKES_MEMORY)
        if self.memory.habits.add_release(self.floor, order, slots):
            self.memory.turns.diverted[order.id] = True
        self.memory.turns.add_release(order, order.released or self.floor.now, slots)
        self._plan.add_release(self.floor, order.id, self.config.stations[order.station], self._refill() == "slot")

    def _note_exit(self, closed: seen.OrderClosed) -> None:
        self.memory.turns.add_exit(closed.order, closed.time)
        if closed.order.status == "completed" and closed.order.done:
            self.memory.recent.add_completed(closed.order)

    def _measure_rack_time(self, visit: seen.VisitBegan) -> None:
        station = self.floor.queues.stations[visit.station]
        activity = self.memory.stations[visit.station]
        if first := next(iter(station.released.values()), None):
            since = visit.time if station.running else max(activity.last_busy, first.released or visit.time)
            if visit.time >= since and visit.robot.worked_since(since):
                self.estimates.add_switch(visit.station, visit.time, visit.time - since)
        activity.last_busy = max(activity.last_busy, visit.time)

    def _measure_picks_per_rack(self, visit: seen.VisitEnded) -> None:
        self.memory.stations[visit.robot.station].last_busy = visit.time
        self.memory.picks_per_rack.add(visit.time, visit.robot.visit_picks)

    def _note_pick(self, began: seen.PickBegan) -> None:
        memory, station, robot = self.memory, began.pick.station, began.pick.robot or ""
        activity = memory.stations[station]
        if activity.gathered:
            memory.batch_orders.add(began.time, activity.gathered)
            activity.gathered = 0
        memory.habits.add_pick(began.order, began.time)
        if memory.trips.add_pick(self.floor, began.order, station, robot, began.time):
            name = self.floor.robots[robot].rack or ""
            self._plan.visits.append(RackVisit(began.time, self.config.stations[station], name))
            rack = self.floor.racks.get(name)
            if rack and rack.position:
                x, y = self.config.positions[station]
                memory.trips.haul.add(abs(rack.position[0] - x) + abs(rack.position[1] - y))

    def _note_work(self, ended: seen.PickEnded) -> None:
        self.memory.stations[ended.pick.station].last_busy = ended.time
        self.memory.trips.end_pick(ended.pick.station, ended.pick.robot, ended.time)

    def _picks_per_rack(self) -> float:
        visits = self.memory.picks_per_rack
        return visits.mean if visits.total else self.config.picks_per_rack or 1.0


MODEL = RackFloorModel
