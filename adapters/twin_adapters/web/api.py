"""The routes that answer from the read model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor

from twin.schema.decisions import Decision
from twin.schema.outlook import Outlook
from twin.schema.reports import JourneyReport, OrderReport, RackReport, SiteReport, ZoneReport
from twin_adapters.read_model import Health, HistoryPoint, ReadModel, Reject
from twin_adapters.web.answers import RefusalError, answer, refusals


class _AnyText(PathConvertor):
    """The rest of the path, line breaks included."""

    regex = r"[\s\S]+"


register_url_convertor("any_text", _AnyText())
router = APIRouter()
NO_OUTLOOK = "there is no outlook yet: the daemon is still starting, is a standby, or has had no event"


async def _reads(request: Request) -> ReadModel:
    reads: ReadModel = request.app.state.reads
    return reads


Reads = Annotated[ReadModel, Depends(_reads)]
Limit = Annotated[int, Query(ge=1, le=1_000)]


@dataclass
class SiteSummary:
    """What the site file says of the whole site. `zones` includes those of other daemons."""

    name: str
    timezone: str | None
    silent_seconds: float
    zones: list[str]


@contextmanager
def served(reads: ReadModel, zone: str) -> Iterator[None]:
    """Turn the read model's KeyError into a 404 that says why the zone is not here."""
    if zone not in reads.site.zones:
        raise RefusalError(404, f"no zone {zone[:200]!r}; the site has {', '.join(reads.site.zones)}", "zone")
    try:
        yield
    except KeyError:
        cause = "is a standby, or is still starting" if not reads.health().zones else "runs other zones"
        raise RefusalError(404, f"zone {zone!r} is not served here: this daemon {cause}", "zone") from None


@router.get("/state", response_model=SiteReport)
def state(reads: Reads) -> Response:
    """Counts, queues, estimates and predictions for every zone of this daemon."""
    return answer(SiteReport, reads.state())


@router.get("/outlook", response_model=Outlook, responses=refusals(503))
def outlook(reads: Reads) -> Response:
    """The next 24 hours: each cut-off's late orders, and each hour's work and people."""
    found = reads.outlook()
    if found is None:
        raise RefusalError(503, NO_OUTLOOK, headers={"Retry-After": "2"})
    return answer(Outlook, found)


@router.get("/orders/{order:any_text}", response_model=JourneyReport, responses=refusals(404, 422))
def journey(reads: Reads, order: str, flow: str | None = None) -> Response:
    """An order's way through its flow so far, and the forecast of its end. Its id may hold slashes.

    If several flows know the id, `flow` chooses one; without it the newest order is given.
    """
    flows = [it.name for it in reads.site.flows()]
    if flow is not None and flow not in flows:
        raise RefusalError(404, f"no flow {flow[:200]!r}; the site has {', '.join(flows)}", "flow")
    report = reads.journey(order, flow)
    if report is None:
        where = "no zone" if flow is None else f"no zone of flow {flow!r}"
        raise RefusalError(404, f"{where} has an order {order[:300]!r}", "order")
    return answer(JourneyReport, report)


@router.get("/site", response_model=SiteSummary)
def site(reads: Reads) -> Response:
    """The site's name, time zone and zones."""
    timezone = reads.site.timezone.key if reads.site.timezone else None
    summary = SiteSummary(reads.site.name, timezone, reads.site.settings.silent_seconds, list(reads.site.zones))
    return answer(SiteSummary, summary)


@router.get("/health", response_model=Health)
def health(reads: Reads) -> Response:
    """The daemon's connections, and its signs of loss."""
    return answer(Health, reads.health())


@router.get("/zones/{zone}", response_model=ZoneReport, responses=refusals(404, 422))
def zone(reads: Reads, zone: str) -> Response:
    """One zone's part of the state."""
    with served(reads, zone):
        return answer(ZoneReport, reads.state().zones[zone])


@router.get("/zones/{zone}/history", response_model=list[HistoryPoint], responses=refusals(404, 422))
def history(reads: Reads, zone: str) -> Response:
    """The zone's last few hundred points of waits and estimates, oldest first."""
    with served(reads, zone):
        return answer(list[HistoryPoint], reads.history(zone))


@router.get("/zones/{zone}/racks", response_model=dict[str, RackReport], responses=refusals(404, 422))
def racks(reads: Reads, zone: str) -> Response:
    """Each rack's home, stock and the station it is at. Empty for a zone without racks."""
    with served(reads, zone):
        return answer(dict[str, RackReport], reads.racks(zone))


@router.get("/zones/{zone}/orders/{order:any_text}", response_model=OrderReport, responses=refusals(404, 422))
def order(reads: Reads, zone: str, order: str) -> Response:
    """An order's state and forecast. Its id may hold slashes."""
    with served(reads, zone):
        report = reads.order(zone, order)
    if report is None:
        raise RefusalError(404, f"zone {zone!r} has no order {order[:300]!r}", "order")
    return answer(OrderReport, report)


@router.get("/decisions", response_model=list[Decision], responses=refusals(404, 422))
def decisions(reads: Reads, zone: str | None = None, limit: Limit = 100) -> Response:
    """Decisions with their status, newest first."""
    if zone is None:
        return answer(list[Decision], reads.decisions(None, limit))
    with served(reads, zone):
        return answer(list[Decision], reads.decisions(zone, limit))


@router.get("/rejects", response_model=list[Reject], responses=refusals(422))
def rejects(reads: Reads, limit: Limit = 100) -> Response:
    """Messages that could not be used, each with its reason, newest first."""
    return answer(list[Reject], reads.rejects(limit))
