"""What the kinds share whose stations work on whole orders: workstations and rack floors."""

from collections.abc import Callable, Sequence
from typing import Any

from twin.estimation.plans import size_shares
from twin.forecasting.snapshot import Config
from twin.mirror.records import Order
from twin.simulation.inputs import Rollouts, Simulation, SimulationInput, query_for
from twin.simulation.line_state import line_sample
from twin.simulation.parameters import Parameters
from twin.util.stations import NOWHERE
from twin.zones.model import Figures, Memory, ZoneModel


class LineModel(ZoneModel[Config, Memory]):
    """A zone whose orders wait in a backlog until they are released to a station's line."""

    @property
    def has_own_kernel(self) -> bool:
        return True

    def picks_ahead(self, order: Order, station: int) -> int:
        return len(self.floor.orders) - 1 if station == NOWHERE else super().picks_ahead(order, station)

    def line_simulation(
        self,
        kernel: Callable[[Any, int], Rollouts],
        rule: tuple[Any, ...],
        parameters: Parameters,
        orders: Sequence[Order],
        whole_zone: bool,
        by_picks: bool,
    ) -> Simulation:
        """`by_picks` says that the kernel takes a step for each pick, not for each order."""
        sample = line_sample(self.floor, self.estimates, orders, whole_zone)
        count = len(sample.state.orders)
        query = query_for(count, whole_zone, (sample.picks if by_picks else count) // 8)
        given = SimulationInput(sample.state, *parameters, rule, query)
        return lambda seed: sample.scaled_up(kernel(given, seed))

    def order_figures(self) -> Figures:
        rate = self.estimates.demand.measured_rate(self.floor.now)
        return {
            "order_rate": rate,
            "order_sizes": None if rate is None else size_shares(self.estimates.demand.patterns()),
            "pick_time": self.estimates.pick_times.figures(),
        }
