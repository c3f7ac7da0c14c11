"""Serves the live page. Its files hold no data, so they need no token."""

from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from twin_adapters.web.access import CHALLENGE, Gate
from twin_adapters.web.answers import RefusalError

# Spelt out, since some systems' own tables call a script text/plain and a browser then refuses it.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def page_router(gate: Gate) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    contents = {
        file.name: (file.read_bytes(), _MEDIA_TYPES[suffix])
        for file in (files(__package__) / "static").iterdir()
        if (suffix := PurePath(file.name).suffix) in _MEDIA_TYPES
    }

    @router.api_route("/", methods=["GET", "HEAD"])
    async def page(request: Request) -> Response:
        body, media_type = contents["index.html"]
        if gate.admits(request.headers.get("Authorization")):
            return Response(body, media_type=media_type)
        # A browser shows a refusal's body, and the page then asks for the token.
        return Response(body, 401, CHALLENGE, media_type)

    @router.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in contents:
            raise RefusalError(404, f"the page has no file {name[:200]!r}")
        body, media_type = contents[name]
        return Response(body, media_type=media_type)

    return router
