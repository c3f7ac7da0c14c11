"""A live sorter."""

from twin.config.kinds.sorter import SorterConfig
from twin.estimation.plans import plan_of_single_picks
from twin.schema.events import ZoneConfigured
from twin.zones.model import Figures
from twin.zones.route import RouteModel


class SorterModel(RouteModel[SorterConfig]):
    """A route on which an order is complete with its last pick."""

    def plan(self) -> None:
        super().plan()
        demand = self.estimates.demand
        demand.plan = plan_of_single_picks(self.config.arrival_rate) or demand.plan

    def rule_changes(self, event: ZoneConfigured) -> Figures | None:
        if event.discipline == "limited" and not (event.limit or self.config.limit):
            return None
        return {"discipline": event.discipline, "limit": event.limit}


MODEL = SorterModel
