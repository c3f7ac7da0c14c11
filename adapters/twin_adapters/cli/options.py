"""Arguments and options that several subcommands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.util.errors import InputError

if TYPE_CHECKING:
    from twin.config.site import Site

SitePath = Annotated[Path, typer.Argument(metavar="SITE", envvar="TWIN_SITE", help="The site file, TOML or JSON.")]
AsJson = Annotated[bool, typer.Option("--json", envvar="TWIN_JSON", help="Print JSON instead of a table.")]
Seed = Annotated[int, typer.Option(envvar="TWIN_SEED", min=0, help="Seed of the random numbers.")]


def option(name: str, help_text: str, **more: Any) -> Any:
    """A flag, with the environment variable of the same name."""
    return typer.Option(f"--{name}", envvar=f"TWIN_{name.upper().replace('-', '_')}", help=help_text, **more)


def zone_names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def known_zones(names: list[str], site: "Site") -> list[str]:
    from twin.util.wording import shown, suggestion

    for name in names:
        if name not in site.zones:
            raise InputError(f"--zones: the site has no zone {shown(name)}; {suggestion(name, site.zones)}")
    return names
