"""Finds the parts of a kind of zone: the modules that stand beside its `config`.

They load on first use, so that a command pays only for the kinds and the parts that it needs.
"""

from importlib import import_module
from typing import Any, cast

from twin.advice.view import ZoneView
from twin.config.zone import ZoneConfig
from twin.schema.decisions import Proposal
from twin.schema.steady_state import SteadyState


def part(config: ZoneConfig, module: str) -> Any:
    return import_module(f"twin.zones.{config.kind.replace('-', '_')}.{module}")


def solve(config: ZoneConfig) -> SteadyState:
    return cast(SteadyState, part(config, "steady").solve(config))


def advise(view: ZoneView[Any]) -> list[Proposal]:
    return cast(list[Proposal], part(view.figures, "advice").advise(view))
