"""How the API words its answers and its refusals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import TypeAdapter
from starlette.exceptions import HTTPException


@dataclass
class Problem:
    """Why a request was refused. `field` is the part of the request at fault, where one is."""

    detail: str
    field: str | None = None


class RefusalError(HTTPException):
    """A request that is refused, with its status and cause."""

    def __init__(self, status: int, detail: str, field: str | None = None, headers: dict[str, str] | None = None):
        super().__init__(status, detail, headers)
        self.field = field


_adapter = cache(TypeAdapter)


def answer(shape: Any, value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    """Serialise on the calling thread, without validating again. NaN and infinity become null."""
    return Response(_adapter(shape).dump_json(value), status, headers, media_type="application/json")


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's refusals, for the OpenAPI document."""
    return {status: {"model": Problem} for status in statuses}


def invalid(faults: Sequence[Mapping[str, Any]], skip: int = 0) -> RefusalError:
    """Word pydantic's first fault, leaving out the first `skip` steps of its place."""
    field = ".".join(map(str, faults[0]["loc"][skip:])) or "body"
    cause = "no such field" if faults[0]["type"] == "extra_forbidden" else faults[0]["msg"]
    return RefusalError(422, f"{field}: {cause.removeprefix('Value error, ')}", field)


def word_refusals(app: FastAPI) -> None:
    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        if isinstance(error, RefusalError):
            problem = Problem(error.detail, error.field)
        else:
            problem = Problem(f"no route for {request.method} {request.scope['path'][:200]}; see /openapi.json")
        return answer(Problem, problem, error.status_code, error.headers)

    @app.exception_handler(RequestValidationError)
    async def bad_parameter(request: Request, error: RequestValidationError) -> Response:
        return await refused(request, invalid(error.errors(), skip=1))

    @app.exception_handler(Exception)
    async def failed(request: Request, error: Exception) -> Response:
        # The error's own text may hold a database address, so it goes to the log alone.
        return answer(Problem, Problem(f"{type(error).__name__}; the daemon's log has the cause"), 500)
