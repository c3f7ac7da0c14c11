"""The routes that read the board."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Request, Response
from starlette.convertors import PathConvertor, register_url_convertor

from twin.schema.decisions import Decision
from twin.schema.reports import OrderReport, RackReport, SiteReport, ZoneReport
from twin_adapters.board import Board, Health, HistoryPoint, Reject
from twin_adapters.web.answers import RefusalError, answer, refusals


class _AnyText(PathConvertor):
    """The rest of the path, line breaks included."""

    regex = r"[\s\S]+"


register_url_convertor("any_text", _AnyText())
router = APIRouter()


async def _board(request: Request) -> Board:
    board: Board = request.app.state.board
    return board


TheBoard = Annotated[Board, Depends(_board)]
Limit = Annotated[int, Query(ge=1, le=1_000)]


@dataclass
class SiteSummary:
    """What the site file says of the whole site. `zones` includes those of other daemons."""

    name: str
    timezone: str | None
    silent_seconds: float
    zones: list[str]


@contextmanager
def served(board: Board, zone: str) -> Iterator[None]:
    """Turn the board's KeyError into a 404 that says why the zone is not here."""
    if zone not in board.site.zones:
        raise RefusalError(404, f"no zone {zone[:200]!r}; the site has {', '.join(board.site.zones)}", "zone")
    try:
        yield
    except KeyError:
        cause = "is a standby, or is still starting" if not board.health().zones else "runs other zones"
        raise RefusalError(404, f"zone {zone!r} is not served here: this daemon {cause}", "zone") from None


@router.get("/state", response_model=SiteReport)
def state(board: TheBoard) -> Response:
    """Counts, queues, estimates and predictions for every zone of this daemon."""
    return answer(SiteReport, board.state())


@router.get("/site", response_model=SiteSummary)
def site(board: TheBoard) -> Response:
    """The site's name, time zone and zones."""
    timezone = board.site.timezone.key if board.site.timezone else None
    summary = SiteSummary(board.site.name, timezone, board.site.settings.silent_seconds, list(board.site.zones))
    return answer(SiteSummary, summary)


@router.get("/health", response_model=Health)
def health(board: TheBoard) -> Response:
    """The daemon's connections, and its signs of loss."""
    return answer(Health, board.health())


@router.get("/zones/{zone}", response_model=ZoneReport, responses=refusals(404, 422))
def zone(board: TheBoard, zone: str) -> Response:
    """One zone's part of the state."""
    with served(board, zone):
        return answer(ZoneReport, board.state().zones[zone])


@router.get("/zones/{zone}/history", response_model=list[HistoryPoint], responses=refusals(404, 422))
def history(board: TheBoard, zone: str) -> Response:
    """The zone's last few hundred points of waits and estimates, oldest first."""
    with served(board, zone):
        return answer(list[HistoryPoint], board.history(zone))


@router.get("/zones/{zone}/racks", response_model=dict[str, RackReport], responses=refusals(404, 422))
def racks(board: TheBoard, zone: str) -> Response:
    """Each rack's home, stock and the station it is at. Empty for a zone without racks."""
    with served(board, zone):
        return answer(dict[str, RackReport], board.racks(zone))


@router.get("/zones/{zone}/orders/{order:any_text}", response_model=OrderReport, responses=refusals(404, 422))
def order(board: TheBoard, zone: str, order: str) -> Response:
    """An order's state and forecast. Its id may hold slashes."""
    with served(board, zone):
        report = board.order(zone, order)
    if report is None:
        raise RefusalError(404, f"zone {zone!r} has no order {order[:300]!r}", "order")
    return answer(OrderReport, report)


@router.get("/decisions", response_model=list[Decision], responses=refusals(404, 422))
def decisions(board: TheBoard, zone: str | None = None, limit: Limit = 100) -> Response:
    """Decisions with their status, newest first."""
    if zone is None:
        return answer(list[Decision], board.decisions(None, limit))
    with served(board, zone):
        return answer(list[Decision], board.decisions(zone, limit))


@router.get("/rejects", response_model=list[Reject], responses=refusals(422))
def rejects(board: TheBoard, limit: Limit = 100) -> Response:
    """Messages that could not be used, each with its reason, newest first."""
    return answer(list[Reject], board.rejects(limit))
