"""What every kind of live zone has in common: a mirror that forecasts each order as it comes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import log2
from typing import Any, ClassVar, Generic, TypeVar

from twin.advice.view import Config
from twin.config.figures import Duration
from twin.config.site import Settings
from twin.estimation.demand import Demand, Plan
from twin.estimation.durations import Durations
from twin.estimation.estimates import Estimates
from twin.estimation.mix import Mix
from twin.forecasting.forecaster import Forecaster
from twin.forecasting.guess import Keys, Quantiles
from twin.forecasting.rollouts import Parameters, Scene, deciles
from twin.mirror.floor import Floor
from twin.mirror.mirror import Mirror
from twin.mirror.records import NOWHERE, Order, Robot

Memory = TypeVar("Memory")
Figures = dict[str, Any]
"""Keys of the site file, with their live values."""
Details = dict[str, float | None]

FASTEST = 1e6
"""The highest rate that a site file may have."""


@dataclass(slots=True)
class Knowledge(Generic[Memory]):
    """All that a zone has gathered from its events."""

    floor: Floor
    estimates: Estimates
    memory: Memory
    """What only its kind keeps."""
    forecaster: Forecaster = field(default_factory=Forecaster)


class LiveZone(Mirror, ABC, Generic[Config, Memory]):
    memory_type: ClassVar[Any] = None
    completes_on_last_pick: ClassVar[bool] = True
    """False where the rollouts themselves know what happens after an order's last pick."""

    def __init__(self, planned: Config, settings: Settings, knowledge: Knowledge[Memory] | None = None) -> None:
        self.planned = planned
        self.knowledge = knowledge or self._no_knowledge()
        super().__init__(self.knowledge.floor, self.knowledge.estimates, settings)
        self.memory, self.forecaster = self.knowledge.memory, self.knowledge.forecaster
        self.forecasting = True
        self.take_up_rules()

    @abstractmethod
    def new_memory(self) -> Memory: ...

    @abstractmethod
    def planned_demand(self) -> Plan | None: ...

    @abstractmethod
    def scene(self, parameters: Parameters, orders: Sequence[Order], whole: bool) -> Scene:
        """The floor as its rollouts take it: for one new order, or with `whole` for its oldest orders and stations."""

    @abstractmethod
    def measured_figures(self) -> Figures:
        """Those that are not known yet are None, and the planned ones then stand."""

    def slow_figures(self) -> Callable[[], Figures]:
        """More of them, from copies, to be worked out later on any thread."""
        return dict

    def planned_pick_times(self) -> Sequence[Duration | None] | None:
        return self.planned.pick_time

    def planned_switch_times(self) -> Sequence[Duration] | None:
        return None

    def planned_slots(self) -> dict[str, int]:
        return {}

    def details(self, index: int) -> Details:
        return {}

    def gate(self, robot: Robot) -> int | None:
        """The picks that the robot's visit will still start, where its rules fix that."""
        return None

    def take_up_rules(self) -> None:
        self.config = self.planned.model_copy(update=self.floor.rules)

    def change_rules(self, **rules: object) -> None:
        self.floor.rules |= {key: value for key, value in rules.items() if value is not None}
        self.take_up_rules()

    def figures(self) -> Callable[[], Config]:
        config, quick, slow = self.config, self.measured_figures(), self.slow_figures()
        known = {key: value for key, value in quick.items() if value is not None}
        return lambda: config.model_copy(update=known | slow())

    def measured_order_rate(self) -> float | None:
        rate = self.estimates.demand.order_rate(self.floor.now)
        return min(rate.mean or 0.0, FASTEST) if rate.source == "measured" and self.estimates.demand.mix.count else None

    def measured_arrival_rates(self) -> tuple[float, ...] | None:
        if self.measured_order_rate() is None:
            return None
        return tuple(min(rate.mean or 0.0, FASTEST) for rate in self.estimates.demand.station_rates(self.floor.now))

    def finishing_seconds(self) -> float:
        """What the rollouts leave out: the time from an order's last pick to its completion."""
        return (self.floor.recent_finish or 0.0) if self.completes_on_last_pick else 0.0

    def crowd(self, order: Order, index: int) -> int:
        """How much a new order finds ahead of it, in whatever unit suits the kind."""
        station = self.queues.stations[index]
        return len(station.queue) + len(station.running) - len(order.picks)

    def on_created(self, order: Order) -> None:
        forecaster = self.forecaster
        forecaster.orders += 1
        if not self.forecasting:
            forecaster.scores.thinned += 1
            return
        order.keys = self._keys(order)
        model, baseline = self._model_forecast(order), forecaster.scores.baseline()
        order.guess = forecaster.calibration.guess(model, order.keys, forecaster.orders, baseline)

    def on_completed(self, order: Order, time: float) -> None:
        if order.announced and time >= order.created:
            self.forecaster.scores.add(order.guess, time - order.created)
            if order.keys:
                self.forecaster.calibration.learn(order.guess, order.keys, time - order.created)
        order.keys = ()
        if order.guess:
            order.guess.experts = ()

    def _model_forecast(self, order: Order) -> Quantiles | None:
        parameters = self.forecaster.parameters(self.estimates, self.floor.now)
        if parameters is None:
            return None
        completions = self.scene(parameters, (order,), False)(self.forecaster.orders % 2**32).completions
        p10, p50, p90 = deciles(completions)[0].tolist()
        more = self.floor.now - order.created + self.finishing_seconds()
        return p10 + more, p50 + more, p90 + more

    def _keys(self, order: Order) -> Keys:
        picks = order.picks
        index = max((pick.station for pick in picks), default=NOWHERE)
        product = f"{index} ={picks[0].sku}" if len(picks) == 1 else f"{index} x{_coarse(len(picks))}"
        crowd, kind = _coarse(self.crowd(order, index)), f"{order.priority} {product}"
        return "", str(index), product, f"{'busy' if crowd else 0} {kind}", f"{crowd} {kind}"

    def _no_knowledge(self) -> Knowledge[Memory]:
        names = self.planned.all_stations
        estimates = Estimates(
            names,
            Demand(Mix.empty(len(names)), self.planned_demand()),
            Durations.starting_from(self.planned_pick_times(), len(names)),
            Durations.starting_from(self.planned_switch_times(), len(self.planned.stations)),
        )
        return Knowledge(Floor.empty(len(names), self.planned_slots()), estimates, self.new_memory())


def _coarse(count: int) -> int:
    """Small counts stay exact, and large ones share a class with those within about a quarter of them."""
    return count if count <= 6 else round(3 * log2(count)) - 1
