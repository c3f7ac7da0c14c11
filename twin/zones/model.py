"""The protocol that a kind of zone fills in. It holds only what differs from kind to kind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, TypeVar

from twin.estimation.estimates import Estimates
from twin.forecasting.snapshot import Config
from twin.mirror.floor import Floor
from twin.mirror.observations import Observers
from twin.mirror.records import Order
from twin.mirror.rules import MirrorRules
from twin.schema.decisions import Decision
from twin.schema.events import ZoneConfigured
from twin.simulation.inputs import Simulation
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

    def __init__(self, config: Config, floor: Floor, estimates: Estimates, memory: Memory) -> None:
        self.config = config
        """The zone's section of the site file, with the rules that events have changed."""
        self.floor = floor
        self.estimates = estimates
        self.memory = memory

    @classmethod
    def new_memory(cls, stations: int) -> Any:
        return None

    @abstractmethod
    def plan(self) -> None:
        """Give the estimators the site file's planned figures. It is called at every start."""

    @abstractmethod
    def mirror_rules(self) -> MirrorRules: ...

    @abstractmethod
    def simulation(self, parameters: Parameters, orders: Sequence[Order], whole_zone: bool) -> Simulation:
        """A kernel with a copy of the floor: for one new order, or for the oldest orders and all stations."""

    @abstractmethod
    def measured_figures(self) -> Callable[[], Figures]:
        """The estimates in the site file's keys. Slow work is left to the result, which may run on any thread."""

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
