"""The routes that run a model, and the bounds on them."""

import asyncio
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, ValidationError

from twin.schema.outlook import OutlookChange
from twin.studies.floor_what_if import FloorWhatIf, floor_what_if
from twin.studies.what_if import WhatIf, WhatIfError, WhatIfResult, what_if
from twin_adapters.read_model import ReadModel
from twin_adapters.web.answers import RefusalError, answer, invalid, refusals
from twin_adapters.web.api import NO_OUTLOOK, Reads, served

BODY_BYTES = 256 * 1024
IN_FLIGHT = 8

router = APIRouter()


class WhatIfQueue:
    """Solves one question at a time, so that what-ifs take neither cores from ingest nor threads from scrapes."""

    def __init__(self) -> None:
        self._solver = ThreadPoolExecutor(1, thread_name_prefix="what-if")
        self._in_flight = 0

    async def solve(self, work: Callable[[], Response]) -> Response:
        if self._in_flight >= IN_FLIGHT:
            raise RefusalError(429, f"{IN_FLIGHT} what-ifs are waiting already", headers={"Retry-After": "1"})
        self._in_flight += 1
        try:
            return await asyncio.wrap_future(self._solver.submit(work))
        finally:
            self._in_flight -= 1


def request_schemas() -> dict[str, Any]:
    """The body's part of the OpenAPI document, which FastAPI cannot see since the route reads its own body."""
    schemas: dict[str, Any] = {}
    for model in WhatIf, FloorWhatIf:
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= schema.pop("$defs", {}) | {model.__name__: schema}
    return schemas


def _body(model: type[BaseModel]) -> dict[str, Any]:
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


@router.post(
    "/zones/{zone}/what-if",
    name="what_if",
    response_model=WhatIfResult,
    responses=refusals(404, 413, 422, 429),
    openapi_extra=_body(WhatIf),
)
async def ask(reads: Reads, zone: str, request: Request) -> Response:
    """The steady state before and after a change to the live estimates. Nothing is changed."""
    queue: WhatIfQueue = request.app.state.what_ifs
    return await queue.solve(partial(_solve, reads, zone, await _bounded_body(request)))


@router.post(
    "/what-if",
    name="floor_what_if",
    response_model=OutlookChange,
    responses=refusals(413, 422, 429, 503),
    openapi_extra=_body(FloorWhatIf),
)
async def ask_of_the_floor(reads: Reads, request: Request) -> Response:
    """The outlook without and with some changes, from the floor as it is now. Nothing is changed."""
    queue: WhatIfQueue = request.app.state.what_ifs
    return await queue.solve(partial(_look_ahead, reads, await _bounded_body(request)))


async def _bounded_body(request: Request) -> bytes:
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > BODY_BYTES:
            raise RefusalError(413, f"body: a what-if may take {BODY_BYTES} bytes at most", "body")
    return bytes(body)


def _solve(reads: ReadModel, zone: str, body: bytes) -> Response:
    with served(reads, zone):
        figures = reads.figures(zone)
    with _refusing():
        return answer(WhatIfResult, what_if(figures, WhatIf.model_validate_json(body.removeprefix(BOM_UTF8))))


def _look_ahead(reads: ReadModel, body: bytes) -> Response:
    with _refusing():
        question = FloorWhatIf.model_validate_json(body.removeprefix(BOM_UTF8))
        snapshots = reads.flow_snapshots()
        if not any(snapshot.time for snapshot in snapshots):
            raise RefusalError(503, NO_OUTLOOK, headers={"Retry-After": "2"})
        return answer(OutlookChange, floor_what_if(snapshots, question))


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise invalid(error.errors()) from None
    except WhatIfError as error:
        raise RefusalError(422, f"{error.field}: {str(error).removeprefix(f'{error.field}: ')}", error.field) from None
