"""The one route that runs a model, and the bounds on it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from twin.studies.what_if import WhatIf, WhatIfError, WhatIfResult, what_if
from twin_adapters.read_model import ReadModel
from twin_adapters.web.answers import RefusalError, answer, invalid, refusals
from twin_adapters.web.api import Reads, served

BODY_BYTES = 256 * 1024
IN_FLIGHT = 8

_BODY = {"required": True, "content": {"application/json": {"schema": {"$ref": "#/components/schemas/WhatIf"}}}}

router = APIRouter()


class WhatIfQueue:
    """Solves one question at a time, so that what-ifs take neither cores from ingest nor threads from scrapes."""

    def __init__(self) -> None:
        self._solver = ThreadPoolExecutor(1, thread_name_prefix="what-if")
        self._in_flight = 0

    async def solve(self, reads: ReadModel, zone: str, body: bytes) -> Response:
        if self._in_flight >= IN_FLIGHT:
            raise RefusalError(429, f"{IN_FLIGHT} what-ifs are waiting already", headers={"Retry-After": "1"})
        self._in_flight += 1
        try:
            return await asyncio.wrap_future(self._solver.submit(_solve, reads, zone, body))
        finally:
            self._in_flight -= 1


def request_schemas() -> dict[str, Any]:
    """The body's part of the OpenAPI document, which FastAPI cannot see since the route reads its own body."""
    schema = WhatIf.model_json_schema(ref_template="#/components/schemas/{model}")
    nested: dict[str, Any] = schema.pop("$defs", {})
    return nested | {"WhatIf": schema}


@router.post(
    "/zones/{zone}/what-if",
    name="what_if",
    response_model=WhatIfResult,
    responses=refusals(404, 413, 422, 429),
    openapi_extra={"requestBody": _BODY},
)
async def ask(reads: Reads, zone: str, request: Request) -> Response:
    """The steady state before and after a change to the live estimates. Nothing is changed."""
    queue: WhatIfQueue = request.app.state.what_ifs
    return await queue.solve(reads, zone, await _bounded_body(request))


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
    try:
        question = WhatIf.model_validate_json(body.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        raise invalid(error.errors()) from None
    try:
        return answer(WhatIfResult, what_if(figures, question))
    except WhatIfError as error:
        raise RefusalError(422, f"{error.field}: {str(error).removeprefix(f'{error.field}: ')}", error.field) from None
