"""The protocol that a kind of zone fills in. It holds only what differs from kind to kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from twin.estimation.calendar import WorkCalendar
from twin.estimation.estimates import Estimates
from twin.estimation.future_demand import FutureDemand
from twin.estimation.service_order import Serve
from twin.forecasting.snapshot import Config
from twin.mirror.floor import Floor
from twin.mirror.observations import Observers
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.schema.decisions import Decision
from twin.schema.events import ZoneConfigured
from twin.simulation.inputs import Simulation
from twin.simulation.network.building import UnderWay, ZoneFigures
from twin.simulation.parameters import Parameters

Memory = TypeVar("Memory")
Figures = dict[str, Any]
"""Keys of the site file, with their live values. None stands for what is not known yet."""
Details = dict[str, float | None]


class ZoneModel(ABC, Generic[Config, Memory]):
    """How one kind of zone is mirrored, measured and simulated. It reads the floor, and never changes it."""

    memory_type: ClassVar[Any] = None
    """The type of the estimates that only this kind keeps, which are stored in the checkpoint."""
    simulates_completion: ClassVar[bool] = False
    """Whether its simulation goes on from an order's last pick to its completion."""
    solves_by_the_clock: ClassVar[bool] = False
    """Whether its steady state allows for shifts and for demand that varies."""

    def __init__(
        self,
        config: Config,
        floor: Floor,
        estimates: Estimates,
        memory: Memory,
        calendar: WorkCalendar,
        future_demand: FutureDemand,
    ) -> None:
        self.config = config
        """The zone's section of the site file, with the rules that events have changed."""
        self.floor = floor
        self.estimates = estimates
        self.memory = memory
        self.calendar = calendar
        self.future_demand = future_demand

    @classmethod
    def new_memory(cls, stations: int) -> Any:
        return None

    @abstractmethod
    def plan(self) -> None:
        """Give the estimators the site file's planned figures. It is called at every start."""

    @abstractmethod
    def mirror_rules(self) -> MirrorRules:
        """What its events imply. Plain queues, whose workers never arrive or depart, need `visits_stations=False`."""

    @abstractmethod
    def measured_figures(self) -> Callable[[], Figures]:
        """The estimates in the site file's keys. Slow work is left to the result, which may run on any thread."""

    @property
    def has_own_kernel(self) -> bool:
        """Whether `simulation` forecasts its orders. Otherwise the network simulation does, as it does in flows."""
        return False

    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        """A kernel with a copy of the floor: for one new order, or for the oldest orders and all stations.

        It is called only while `has_own_kernel` is true, so override both.
        """
        raise NotImplementedError

    def network_figures(self) -> ZoneFigures | None:
        """The zone as queues of the network simulation. With None, one queue of the same capacity stands for it."""
        return None

    def under_way(self, now: float, figures: ZoneFigures, stations: Iterable[int]) -> UnderWay:
        """What the servers of `network_figures` are doing, at least at `stations`."""
        return UnderWay()

    def workers(self) -> int:
        """How many picks can run at once, where the shifts give no number."""
        return len(self.config.stations)

    @property
    def serve(self) -> Serve:
        """The service order that events show, else the declared one."""
        if not hasattr(self.config, "serve"):
            return "first-come"
        return self.estimates.service_order.found() or self.config.serve or "first-come"

    def learned(self) -> Figures:
        """The rules of this kind that events have shown, where the site file leaves them out or says otherwise."""
        return {}

    def notes(self) -> list[str]:
        """What a reader should know of this kind's figures. A contradicted key of `learned` is noted without this."""
        return []

    @property
    def gets_advice(self) -> bool:
        """False where the kind's adviser could change nothing, so that no snapshot is taken for it."""
        return True

    @property
    def orders_for_advice(self) -> int:
        """How many of the oldest orders a snapshot lists."""
        return 10_000

    def observers(self) -> Observers:
        """What this kind measures besides demand and pick times."""
        return {}

    def note_decision(self, decision: Decision) -> None:
        """Hear of a new decision, or of one's new status. The adviser's thread calls this, with no lock."""

    def for_adviser(self) -> Any:
        """A copy of what the kind's adviser needs beyond the rest of the snapshot."""
        return None

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        """The site-file keys that the event changes, or None if this kind cannot run by them."""
        return {}

    def details(self, station: int) -> Details:
        """Figures of this kind for a station's report."""
        return {}

    def picks_ahead(self, order: Order, station: int) -> int:
        """The work that must finish before a new order can start, in picks or in another unit that suits the kind."""
        at = self.floor.queues.stations[station]
        return len(at.queue) + len(at.running) - len(order.picks)
