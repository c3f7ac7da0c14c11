"""A rack floor's trade between even work and short rack trips, as a table that can be drawn."""

from collections.abc import Sequence

from twin.optimization.allocation.methods import SweepPoint
from twin.studies.result import Study, StudyChart, StudyColumn, StudyTable

_COLUMNS = (
    StudyColumn("imbalance_cost", "Cost of a unit of imbalance", "text"),
    StudyColumn("imbalance", "Imbalance (units)", "count"),
    StudyColumn("distance", "Distance of all rack trips", "number"),
)
_CHARTS = StudyChart("Imbalance", ("imbalance",)), StudyChart("Rack travel", ("distance",))


def balance(points: Sequence[SweepPoint]) -> Study:
    rows = [(f"{weight:g}", plan.imbalance, plan.distance) for weight, plan in points]
    return Study([], {"weights": StudyTable.of("Balance against distance", _COLUMNS, [*rows], None, *_CHARTS)})
