"""Puts the routes together."""

from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.responses import PlainTextResponse
from starlette.middleware.gzip import GZipMiddleware

from twin_adapters.prometheus.scrape import CONTENT_TYPE, scrape
from twin_adapters.read_model import ReadModel
from twin_adapters.web import api, what_if
from twin_adapters.web.access import Gate, SafeHeaders, require_own_host
from twin_adapters.web.answers import refusals, word_refusals
from twin_adapters.web.page import page_router
from twin_adapters.web.posts import Inlet, post_router
from twin_adapters.web.probes import probe_router

_monitoring = APIRouter()


def create_app(
    reads: ReadModel, token: str | None = None, loopback_only: bool = False, inlet: Inlet | None = None
) -> FastAPI:
    """With a token, every route that holds data asks for it. `loopback_only` refuses requests under a foreign name."""
    app = FastAPI(
        title="twin",
        summary="A live digital twin for order-picking warehouses. Times are seconds and rates are per second.",
        version=version("warehouse-twin"),
        openapi_url=None,
        dependencies=[Depends(require_own_host)] if loopback_only else [],
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.reads = reads
    app.state.what_ifs = what_if.WhatIfQueue()
    gate = Gate(token)
    guarded = APIRouter() if token is None else APIRouter(dependencies=[Depends(gate.require)], responses=refusals(401))
    guarded.include_router(api.router, prefix="/api/v1")
    guarded.include_router(what_if.router, prefix="/api/v1")
    if inlet:
        guarded.include_router(post_router(inlet), prefix="/api/v1")
    guarded.include_router(_monitoring)
    for router in (guarded, probe_router(gate), page_router(gate)):
        app.include_router(router)
    word_refusals(app)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(SafeHeaders)
    return app


@_monitoring.get("/metrics", response_class=PlainTextResponse)
def metrics(reads: api.Reads) -> Response:
    """Prometheus's text format."""
    return Response(scrape(reads), media_type=CONTENT_TYPE)


@_monitoring.get("/openapi.json", response_model=None, include_in_schema=False)
def openapi(request: Request) -> dict[str, Any]:
    document: dict[str, Any] = request.app.openapi()
    schemas = document["components"]["schemas"] | what_if.request_schemas()
    return document | {"components": document["components"] | {"schemas": schemas}}
