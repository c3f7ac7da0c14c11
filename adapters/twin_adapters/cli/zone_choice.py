"""Finds the one zone of a site that a command is about."""

from pathlib import Path
from typing import TYPE_CHECKING

from twin.util.errors import InputError

if TYPE_CHECKING:
    from twin.config.zone import ZoneConfig


def chosen_zone(path: Path, name: str | None, kinds: tuple[str, ...], purpose: str) -> tuple[str, "ZoneConfig"]:
    """The zone that `--zone` names, or the only one of these kinds. `purpose` is such as "can be slotted"."""
    from twin.util.wording import listed, shown, suggestion
    from twin_adapters.files.site_file import load_site

    zones = load_site(path).zones
    fitting = {key: config for key, config in zones.items() if config.kind in kinds}
    if name in zones and name not in fitting:
        raise InputError(f"{path}: zones.{name}: is a {zones[name].kind}, and only a {' or a '.join(kinds)} {purpose}")
    if not fitting:
        raise InputError(f"{path}: has no zone of kind {' or '.join(f'`{kind}`' for kind in kinds)} that {purpose}")
    if name is None and len(fitting) > 1:
        several = " or ".join(f"{kind}s" for kind in kinds)
        raise InputError(f"{path}: has several {several}; choose one with --zone: {listed(fitting)}")
    if name is not None and name not in fitting:
        raise InputError(f"{path}: --zone: there is no zone {shown(name)}; {suggestion(name, fitting)}")
    name = name or next(iter(fitting))
    return name, fitting[name]
