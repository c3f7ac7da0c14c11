"""Liveness and readiness, open to anyone so that a supervisor needs no token."""

from dataclasses import dataclass

from fastapi import APIRouter, Request, Response

from twin_adapters.web.access import Gate
from twin_adapters.web.answers import answer
from twin_adapters.web.api import Reads


@dataclass
class Liveness:
    """The answer of the liveness probe."""

    alive: bool


@dataclass
class Readiness:
    """`problems` is empty for a caller without the token, since it may name hosts."""

    ready: bool
    problems: list[str]


def probe_router(gate: Gate) -> APIRouter:
    router = APIRouter()

    @router.head("/healthz", include_in_schema=False)
    @router.get("/healthz", response_model=Liveness)
    async def healthz() -> Response:
        """200 while the process serves."""
        return answer(Liveness, Liveness(alive=True))

    @router.head("/readyz", include_in_schema=False)
    @router.get("/readyz", response_model=Readiness, responses={503: {"model": Readiness}})
    def readyz(reads: Reads, request: Request) -> Response:
        """200 once subscribed and able to store."""
        health = reads.health()
        problems = health.problems if gate.admits(request.headers.get("Authorization")) else []
        return answer(Readiness, Readiness(health.ready, problems), 200 if health.ready else 503)

    return router
