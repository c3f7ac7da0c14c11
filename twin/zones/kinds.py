"""Finds the three parts of a kind of zone, in the package under `twin.zones` that bears its name.

They load on first use, so that a command pays only for the kinds and the parts that it needs.
`model` and `steady` are required. A kind with no `advice` module proposes nothing.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, cast

from twin.config.zone import ZoneConfig
from twin.schema.decisions import Proposal
from twin.schema.steady_state import SteadyState

if TYPE_CHECKING:
    from twin.forecasting.snapshot import Snapshot
    from twin.zones.model import ZoneModel

_REVIEW_SECONDS = 5.0


def model_type(config: ZoneConfig) -> "type[ZoneModel[Any, Any]]":
    return cast("type[ZoneModel[Any, Any]]", import_module(_part(config.kind, "model")).MODEL)


def solve(config: ZoneConfig) -> SteadyState:
    return cast(SteadyState, import_module(_part(config.kind, "steady")).solve(config))


def advise(snapshot: "Snapshot[Any]") -> list[Proposal]:
    adviser = _adviser(snapshot.figures.kind)
    return cast(list[Proposal], adviser.advise(snapshot)) if adviser else []


def review_seconds(config: ZoneConfig) -> float:
    """The event time that must pass before the kind's adviser is asked again."""
    return getattr(_adviser(config.kind), "REVIEW_SECONDS", _REVIEW_SECONDS)


@cache
def _adviser(kind: str) -> Any:
    """The kind's `advice` module, or None. One that exists and cannot be imported still raises."""
    name = _part(kind, "advice")
    return import_module(name) if find_spec(name) else None


def _part(kind: str, module: str) -> str:
    return f"twin.zones.{kind.replace('-', '_')}.{module}"
