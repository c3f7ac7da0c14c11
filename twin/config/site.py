"""The site file."""

from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.config.feed_checks import check_fleet, check_mapping
from twin.config.feeds import Fleet, Mapping
from twin.config.figures import Label, Seconds, Section
from twin.config.flows import Flow, Team, check_flows, check_teams, find_flows
from twin.config.kinds.milkrun import MilkrunConfig
from twin.config.kinds.pool import PoolConfig
from twin.config.kinds.priority_sorter import PrioritySorterConfig
from twin.config.kinds.rack_floor import RackFloorConfig
from twin.config.kinds.sorter import SorterConfig
from twin.config.kinds.workstation import WorkstationConfig
from twin.config.polls import Poll, check_poll_names
from twin.config.shifts import ClosedDay


def _fits_a_topic(name: str) -> str:
    if set(name) & set("/+#"):
        raise ValueError(f"{name!r} is part of an MQTT topic, so it cannot hold /, + or #")
    return name


def _listed(value: object) -> object:
    return [value] if isinstance(value, dict) else value


TopicLevel = Annotated[Label, AfterValidator(_fits_a_topic)]
AnyZoneConfig = Annotated[
    SorterConfig | PrioritySorterConfig | MilkrunConfig | WorkstationConfig | PoolConfig | RackFloorConfig,
    Field(discriminator="kind"),
]


class Settings(Section):
    """How the twin treats the stream of every zone."""

    reorder_seconds: Seconds = 2.0
    max_open_orders: int = Field(100_000, ge=1)
    order_expiry_seconds: float = Field(7 * 86_400.0, gt=0)
    silent_seconds: float = Field(300.0, gt=0)
    correct_clocks: bool = True


class Site(Section):
    """A warehouse: its zones, and the feeds that tell of them.

    Shifts, closed days and cut-offs go by the clock of `timezone`, or by UTC without one.
    """

    name: TopicLevel
    timezone: ZoneInfo | None = None
    settings: Settings = Settings()
    zones: dict[TopicLevel, AnyZoneConfig] = Field(min_length=1)
    mappings: tuple[Mapping, ...] = ()
    vda5050: Annotated[tuple[Fleet, ...], BeforeValidator(_listed, json_schema_input_type=Fleet | list[Fleet])] = ()
    polls: tuple[Poll, ...] = ()
    closed: tuple[ClosedDay, ...] = ()
    """The days on which no shift starts."""
    teams: tuple[Team, ...] = ()

    def flows(self) -> list[Flow]:
        """The groups of zones that `next` joins. Every zone is in exactly one."""
        return find_flows(self.zones)

    def move_seconds(self, origin: str, target: str) -> float | None:
        """The working time that a move costs, in the quickest team that has both zones; None if none has."""
        teams = [team for team in self.teams if origin in team.zones and target in team.zones]
        return min((team.move_seconds for team in teams), default=None)

    @model_validator(mode="after")
    def _flows_and_teams_fit_the_zones(self) -> Self:
        check_flows(self.zones)
        check_teams(self.teams, self.zones)
        return self

    @model_validator(mode="after")
    def _feeds_fit_the_zones(self) -> Self:
        check_poll_names(self.polls)
        feeds: list[Any] = [("mapping", self.mappings, check_mapping), ("vda5050", self.vda5050, check_fleet)]
        for name, sections, check in feeds:
            for number, section in enumerate(sections, 1):
                try:
                    check(section, self.zones)
                except ValueError as error:
                    raise ValueError(f"{name} {number}: {error}") from None
        return self
