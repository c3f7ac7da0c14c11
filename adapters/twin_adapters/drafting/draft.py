"""Drafts a site file from a recording, by replaying it: once for each zone's structure, and once for its figures."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from twin.config.site import Site
from twin.config.zone import ZoneConfig
from twin.schema.events import Event
from twin.util.errors import InputError
from twin.util.wording import counted, listed
from twin_adapters.drafting.audit import Audit
from twin_adapters.drafting.feeds import Feeds
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.mapping_guess import ONLY_STATION, Setting
from twin_adapters.drafting.survey import Survey
from twin_adapters.files.site_file import parse_site
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.intake import Progress, RecordedEvents
from twin_adapters.replay.spool import scratch_database

if TYPE_CHECKING:
    from twin.engine.zone import ZoneTwin
    from twin.estimation.future_demand import WeekOfDemand

_EVENTS_PER_DRAIN = 1_000
_FEW_REJECTS = 0.02
_RULES = ("shifts", "serve", "orders_per_trip", "trip_time", "refill")
_FIGURES = (
    "pick_time", "switch_time", "arrival_rate", "priority_arrival_rate", "priority_pick_time", "order_rate",
    "tote_rate", "order_sizes", "routing", "rack_time", "picks_per_rack", "mean_batch", "robots", "baskets",
    "refill", "fill", "fetch", "robots_per_station", "fetch_time", "swap_time", "picks_per_line", "racks",
    "racks_per_sku", "backlog", "demand_profile",
)  # fmt: skip


class Draft(NamedTuple):
    """A site file's content, and what its reader must know."""

    site: dict[str, Any]
    findings: Findings


def draft_site(
    paths: Sequence[Path], head: dict[str, Any], kind: str | None, options: ReadOptions, progress: Progress
) -> Draft:
    """`head` has the `timezone`, and the `name` if the user gave one."""
    files = [TextFile(path, options.encoding) for path in paths]
    feeds = Feeds(files, options.topic, Setting(head["timezone"], options.date_order))
    names = listed(map(str, paths))
    if not feeds.stations:
        cause = f" ({feeds.refusals[0]})" if feeds.refusals else ""
        raise InputError(
            f"{names}: found no events{cause}; start from `twin init pool`, add a mapping, and try it with `twin check`"
        )
    stations = {zone: sorted(found, key=_naturally) or [ONLY_STATION] for zone, found in feeds.stations.items()}
    site = {"name": feeds.site_name or "dc1", **head, "vda5050": feeds.fleets, "mappings": feeds.mappings}
    site["zones"] = {zone: {"kind": "pool", "stations": found} for zone, found in stations.items()}
    place = f"the site drafted from {names}"
    findings = Findings()
    with scratch_database() as database:
        intake = RecordedEvents(parse_site(site, place), files, options, database)
        intake.read(progress)
        surveys = {zone: Survey(found) for zone, found in stations.items()}
        for event in intake.events(True, progress):
            surveys[event.zone or ""].add(event)
        findings.add(_of_reading(intake, feeds))
        findings.add(feeds.findings)
        site["zones"] = {zone: survey.structure(kind) for zone, survey in surveys.items()}
        audits = {zone: Audit(zone) for zone in stations}
        for zone, twin in _replayed(parse_site(site, place), intake.events(True, progress), audits):
            report = twin.report()
            planned = _with_figures(site["zones"][zone], twin.figures())
            planned = _with_profile(planned, twin.model.future_demand.profile(), report.order_rate.mean)
            site["zones"][zone] = with_learned(planned, report.learned)
            findings.add(audits[zone].findings(report))
            findings.add(_of_zone(zone, site["zones"][zone]))
    parse_site(site, place)
    return Draft(site, findings)


def with_learned(zone: dict[str, Any], learned: dict[str, Any]) -> dict[str, Any]:
    """A zone's section with the rules that its twin learned, which go before its planned figures."""
    known = {key: value for key, value in learned.items() if value is not None}
    return {key: value for key, value in zone.items() if key not in (*_FIGURES, "slots")} | known | zone | known


def _of_reading(intake: RecordedEvents, feeds: Feeds) -> Findings:
    total = intake.entries
    read = intake.entries_with_events
    rejected = intake.skipped.count
    summary = f"{read:,} of {counted(total, 'row or message', 'rows or messages')} gave events"
    summary += f"; {counted(intake.duplicates, 'repeated event')} will count once" * bool(intake.duplicates)
    findings = Findings([f"{summary}; {rejected:,} rejected."])
    # With several tables, each has mappings that are for the others.
    findings.understood += (note for note in intake.notes() if not re.search(r"mapping \d+ is not used", note))
    findings.to_fill_in += (f"A mapping, if this tells of orders. {refusal}." for refusal in feeds.refusals)
    if rejected - feeds.unmapped > _FEW_REJECTS * total:
        findings.doubts.append(f"{counted(rejected, 'event was', 'events were')} rejected; the causes are above.")
    if intake.duplicates > read / 5 and not any("id" in mapping["fields"] for mapping in feeds.mappings):
        findings.doubts.append(
            f"{intake.duplicates:,} events equal earlier ones, and count once. If they are not repeats, the recording "
            "lacks what tells them apart, such as a time or a line number."
        )
    if feeds.mappings and not feeds.fleets and 4 * read < total - feeds.unmapped:
        findings.doubts.append("Most rows or messages give no event. `twin check` shows what each becomes.")
    return findings


def _of_zone(name: str, zone: dict[str, Any]) -> Findings:
    parts = [f"a {zone['kind']} with {counted(len(zone['stations']), 'station')}"]
    if "servers" in zone:
        parts.append(counted(sum(zone["servers"]), "server"))
    if zone.get("completes") == "last-pick":
        parts.append("its orders complete with their last pick")
    if rules := [key for key in _RULES if key in zone]:
        parts.append(f"learned from the events: {listed(rules)}")
    findings = Findings(guessed=[f"The zone {name} is {'; '.join(parts)}."])
    if zone["kind"] == "rack-floor":
        findings.to_fill_in.append(f"`positions` of {name}: they are placeholders. To emulate it, add `robot_speed`.")
        findings.to_fill_in.append(f"`batch_capacity` of {name}, if a station has more slots than were seen in use.")
    return findings


def _naturally(name: str) -> list[tuple[int, str]]:
    """So that s2 comes before s10."""
    return [(len(part) * part.isdigit(), part) for part in re.split(r"(\d+)", name)]


def _replayed(site: Site, events: Iterator[Event], audits: dict[str, Audit]) -> Iterator[tuple[str, "ZoneTwin"]]:
    """Each zone's twin at the end of the events."""
    from twin.engine.site import SiteTwin

    twin = SiteTwin(site, forecasting=False)
    for count, event in enumerate(events, 1):
        twin.submit(event.zone or "", event)
        audits[event.zone or ""].add(event)
        for name, zone in twin.zones.items() if count % _EVENTS_PER_DRAIN == 0 else ():
            audits[name].add_closed(zone.take_closed())
    twin.flush()
    for name, zone in twin.zones.items():
        audits[name].add_closed(zone.take_closed())
        yield name, zone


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


def _with_profile(zone: dict[str, Any], profile: "WeekOfDemand | None", last_rate: float | None) -> dict[str, Any]:
    """Where demand follows the clock, the plan has the week's mean rates, not those of the recording's last hour."""
    rates = {key: zone[key] for key in ("arrival_rate", "priority_arrival_rate", "order_rate") if key in zone}
    if not (profile and last_rate and rates):
        return zone
    factor = profile.order_rate / last_rate
    for key, rate in rates.items():
        rates[key] = [each * factor for each in rate] if isinstance(rate, list | tuple) else rate * factor
    return zone | rates | {"demand_profile": {"hours": profile.hours, "weekdays": profile.weekdays}}


def _single_pick_rates(stations: list[str], figures: dict[str, Any]) -> list[float] | None:
    """Plainer than baskets, where every order is one pick of no known product."""
    rates = dict.fromkeys(stations, 0.0)
    for basket in figures.get("baskets", ()):
        if "skus" in basket or len(basket["stations"]) > 1:
            return None
        rates[basket["stations"][0]] += basket["share"] * figures.get("order_rate", 0.0)
    return list(rates.values()) if any(rates.values()) else None
