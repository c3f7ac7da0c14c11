"""Drafts a site file from a recording, by replaying it: once for each zone's structure, and once for its figures."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.schema.events import Event
from twin.util.errors import InputError
from twin_adapters.drafting.feeds import Feeds
from twin_adapters.drafting.mapping_guess import ONLY_STATION
from twin_adapters.drafting.survey import Survey
from twin_adapters.files.site_file import parse_site
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.intake import Intake, Progress
from twin_adapters.replay.spool import scratch_database

_FIGURES = (
    "pick_time", "switch_time", "arrival_rate", "priority_arrival_rate", "priority_pick_time", "order_rate",
    "tote_rate", "order_sizes", "routing", "rack_time", "picks_per_rack", "mean_batch", "robots", "baskets",
)  # fmt: skip


def draft_site(
    path: Path, head: dict[str, Any], kind: str | None, options: ReadOptions, progress: Progress
) -> tuple[dict[str, Any], list[str]]:
    """The site, and notes on what was skipped. `head` has the `timezone`, and the `name` if the user gave one."""
    file = TextFile(path, options.encoding)
    feeds = Feeds(file, options.topic)
    if not feeds.stations:
        raise InputError(
            f"{path}: found no events, and no column or key that names an order; "
            "start from `twin init pool`, add a mapping, and try it with `twin check`"
        )
    stations = {zone: sorted(names, key=_naturally) or [ONLY_STATION] for zone, names in feeds.stations.items()}
    order = {"date_order": options.date_order} if options.date_order else {}
    site = {"name": feeds.site_name or "dc1", **head, "vda5050": feeds.fleets}
    site["mappings"] = [order | mapping for mapping in feeds.mappings]
    site["zones"] = {zone: {"kind": "pool", "stations": names} for zone, names in stations.items()}
    place = f"the site drafted from {path}"
    with scratch_database() as database:
        intake = Intake(parse_site(site, place), [file], options, database)
        intake.read(progress)
        surveys = {zone: Survey(names) for zone, names in stations.items()}
        for event in intake.events(True, progress):
            surveys[event.zone or ""].add(event)
        notes = intake.notes()
        site["zones"] = {zone: survey.structure(kind) for zone, survey in surveys.items()}
        for zone, figures in _measured(parse_site(site, place), intake.events(True, progress)):
            site["zones"][zone] = _with_figures(site["zones"][zone], figures)
    return site, notes


def _naturally(name: str) -> list[tuple[int, str]]:
    """So that s2 comes before s10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]


def _measured(site: Site, events: Iterator[Event]) -> Iterator[tuple[str, ZoneConfig]]:
    from twin.engine.site import SiteTwin

    twin = SiteTwin(site, forecasting=False)
    for event in events:
        twin.submit(event.zone or "", event)
    twin.flush()
    return ((name, zone.figures()) for name, zone in twin.zones.items())


def _with_figures(zone: dict[str, Any], figures: ZoneConfig) -> dict[str, Any]:
    """A zone in which no pick was timed gets no figures, since nothing could use them."""
    known = figures.model_dump(exclude_defaults=True)
    if "pick_time" not in known:
        return zone
    measured = {key: known[key] for key in _FIGURES if key in known}
    if zone["kind"] == "sorter" and (rates := _single_pick_rates(zone["stations"], measured)):
        del measured["order_rate"], measured["baskets"]
        measured["arrival_rate"] = rates
    slots = zone.pop("slots", {}) | known.get("slots", {})
    return zone | measured | ({"slots": slots} if slots else {})


def _single_pick_rates(stations: list[str], figures: dict[str, Any]) -> list[float] | None:
    """Plainer than baskets, where every order is one pick of no known product."""
    rates = dict.fromkeys(stations, 0.0)
    for basket in figures.get("baskets", ()):
        if "skus" in basket or len(basket["stations"]) > 1:
            return None
        rates[basket["stations"][0]] += basket["share"] * figures.get("order_rate", 0.0)
    return list(rates.values()) if any(rates.values()) else None
