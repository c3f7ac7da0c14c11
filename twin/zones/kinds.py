"""Finds the three parts of a kind of zone, in the package under `twin.zones` that bears its name.

They load on first use, so that a command pays only for the kinds and the parts that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any, cast

from twin.config.zone import ZoneConfig
from twin.schema.decisions import Proposal
from twin.schema.steady_state import SteadyState

if TYPE_CHECKING:
    from twin.forecasting.snapshot import Snapshot
    from twin.zones.model import ZoneModel

_REVIEW_SECONDS = 5.0


def model_type(config: ZoneConfig) -> "type[ZoneModel[Any, Any]]":
    return cast("type[ZoneModel[Any, Any]]", _part(config, "model").MODEL)


def solve(config: ZoneConfig) -> SteadyState:
    return cast(SteadyState, _part(config, "steady").solve(config))


def advise(snapshot: "Snapshot[Any]") -> list[Proposal]:
    return cast(list[Proposal], _part(snapshot.figures, "advice").advise(snapshot))


def review_seconds(config: ZoneConfig) -> float:
    """The event time that must pass before the kind's adviser is asked again."""
    return getattr(_part(config, "advice"), "REVIEW_SECONDS", _REVIEW_SECONDS)


def _part(config: ZoneConfig, module: str) -> Any:
    return import_module(f"twin.zones.{config.kind.replace('-', '_')}.{module}")
