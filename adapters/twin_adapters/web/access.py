"""Who may ask, and what a browser may do with the answer."""

import hashlib
import hmac
import re
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from twin_adapters.web.answers import RefusalError

CHALLENGE = {"WWW-Authenticate": 'Bearer realm="twin"'}
Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]

_OWN_HOST = re.compile(r"(([\w-]+\.)*localhost\.?|[\d.]+|\[[\da-f:.]+\])(:\d+)?", re.IGNORECASE)

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Gate:
    """Admits the bearer of the token, or everyone if there is none."""

    def __init__(self, token: str | None) -> None:
        # Digests are of one length, so that comparing them does not give away the token's.
        self._digest = None if token is None else hashlib.sha256(token.encode()).digest()

    def admits(self, authorization: str | None) -> bool:
        if self._digest is None:
            return True
        scheme, _, token = (authorization or "").partition(" ")
        offered = hashlib.sha256(token.strip(" ").encode("latin-1")).digest()
        return scheme.lower() == "bearer" and bool(token) and hmac.compare_digest(offered, self._digest)

    async def require(self, credentials: Credentials) -> None:
        if not self.admits(f"{credentials.scheme} {credentials.credentials}" if credentials else None):
            raise RefusalError(401, "send the daemon's token as `Authorization: Bearer TOKEN`", headers=CHALLENGE)


async def require_own_host(request: Request) -> None:
    """A stranger's web page can reach loopback by pointing its own name there, but cannot hide that name."""
    if not _OWN_HOST.fullmatch(request.headers.get("Host", "localhost")):
        cause = "ask for localhost or an IP address; to serve under another name, give the daemon a token or --no-token"
        raise RefusalError(421, cause)


class SafeHeaders:
    """Middleware that holds every answer to the page's own scripts and styles, and out of caches."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await self._app(scope, receive, send_with_headers)
