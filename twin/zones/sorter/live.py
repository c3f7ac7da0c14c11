"""A live sorter."""

from collections.abc import Callable

from twin.config.kinds.sorter import SorterConfig
from twin.estimation.demand import Plan
from twin.estimation.plans import plan_of_single_picks
from twin.forecasting.route_rollouts import NO_LIMIT
from twin.schema.events import ZoneConfigured
from twin.zones.live import Figures
from twin.zones.live_route import LiveRoute


class LiveSorter(LiveRoute[SorterConfig]):
    def planned_demand(self) -> Plan | None:
        return plan_of_single_picks(self.planned.arrival_rate) or super().planned_demand()

    def visit_limit(self) -> int:
        return (self.config.limit or NO_LIMIT) if self.config.discipline == "limited" else NO_LIMIT

    def slow_figures(self) -> Callable[[], Figures]:
        of_the_route = super().slow_figures()

        def figures() -> Figures:
            """Measured baskets take the place of planned rates of single picks."""
            known = of_the_route()
            return known | {"arrival_rate": None} if "baskets" in known else known

        return figures

    def zone_configured(self, event: ZoneConfigured) -> None:
        if event.discipline == "limited" and not (event.limit or self.config.limit):
            self.floor.repaired("unusable_rules")
        else:
            self.change_rules(discipline=event.discipline, limit=event.limit)


ZONE = LiveSorter
