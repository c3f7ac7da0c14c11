"""The routes that take events, and the bounds on them."""

import asyncio
import re
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Annotated, Protocol

from fastapi import APIRouter, Query, Request, Response
from starlette.requests import ClientDisconnect

from twin.util import limits
from twin.util.wording import shown
from twin_adapters.read_model import PostOutcome, Receipt
from twin_adapters.web.answers import RefusalError, answer, refusals

BYTES_IN_FLIGHT = 16 * limits.MESSAGE_BYTES
UPLOAD_SECONDS = 60.0

_DISCARD_SECONDS = 2.0
_TOPIC_BYTES = 65_535
_CHARSET = re.compile(r';\s*charset="?([\w.:-]+)', re.IGNORECASE)
_ANY_BODY = {"requestBody": {"required": True, "content": {"*/*": {"schema": {"type": "string", "format": "binary"}}}}}
_REFUSALS = refusals(400, 403, 408, 413, 415, 422, 429, 503)

FileName = Annotated[
    str | None,
    Query(pattern=r"^[^/\x00-\x1f]+$", max_length=limits.NAME_LENGTH, description="For the mappings' `file`."),
]


@dataclass(frozen=True, slots=True)
class Post:
    """A posted body. With a `topic` it is one message."""

    body: bytes
    topic: str | None = None
    file: str | None = None
    encoding: str | None = None


class Inlet(Protocol):
    """Where posts go. In the daemon it is `twin_adapters.daemon.inlet.DaemonInlet`."""

    async def store(self, post: Post) -> Receipt:
        """Returns after the commit, or raises RefusalError."""

    def count(self, outcome: PostOutcome) -> None: ...


class _Posts:
    """The posts under way, whose bodies together may take only so much memory."""

    def __init__(self, inlet: Inlet) -> None:
        self._inlet = inlet
        self._bytes = 0

    async def take(self, request: Request, topic: str | None = None, file: str | None = None) -> Response:
        chunks: list[bytes] = []
        try:
            _check_request(request, topic)
            encoding = None if topic else _encoding(request)
            await self._receive(request, chunks)
            receipt = await self._inlet.store(Post(b"".join(chunks), topic, file, encoding))
        except RefusalError as error:
            self._inlet.count("unavailable" if error.status_code in (429, 503) else "refused")
            if chunks or "Expect" not in request.headers:
                await _discard_rest(request)
            raise
        finally:
            self._bytes -= sum(map(len, chunks))
        self._inlet.count("stored")
        return answer(dict[str, object], {key: value for key, value in asdict(receipt).items() if value != []})

    async def _receive(self, request: Request, chunks: list[bytes]) -> None:
        size = 0
        try:
            async with asyncio.timeout(UPLOAD_SECONDS):
                async for chunk in request.stream():
                    chunks.append(chunk)
                    self._bytes += len(chunk)
                    size += len(chunk)
                    _check_size(size)
                    if self._bytes > BYTES_IN_FLIGHT:
                        raise RefusalError(429, "too much is being posted at once", headers={"Retry-After": "1"})
        except (TimeoutError, ClientDisconnect):
            raise RefusalError(408, f"body: did not arrive whole within {UPLOAD_SECONDS:g} s", "body") from None


def post_router(inlet: Inlet) -> APIRouter:
    router = APIRouter()
    posts = _Posts(inlet)

    @router.post("/events", response_model=Receipt, responses=_REFUSALS, openapi_extra=_ANY_BODY)
    async def post_events(request: Request, file: FileName = None) -> Response:
        """Takes an event, an array, a log, a capture or a table. It answers once they are stored."""
        return await posts.take(request, file=file)

    @router.post("/messages/{topic:any_text}", response_model=Receipt, responses=_REFUSALS, openapi_extra=_ANY_BODY)
    async def post_message(request: Request, topic: str) -> Response:
        """Takes a message as if it were published on the topic. It answers once it is stored."""
        return await posts.take(request, topic=topic)

    return router


async def _discard_rest(request: Request) -> None:
    """Many clients read no answer until they have sent all, and would see only a broken connection."""
    deadline = time.monotonic() + _DISCARD_SECONDS
    with suppress(TimeoutError, ClientDisconnect, RuntimeError):  # The last is for a body that was read to its end.
        async with asyncio.timeout(_DISCARD_SECONDS / 8) as patience:
            async for _ in request.stream():
                if time.monotonic() > deadline:
                    break
                patience.reschedule(asyncio.get_running_loop().time() + _DISCARD_SECONDS / 8)


def _check_request(request: Request, topic: str | None) -> None:
    headers = request.headers
    # A browser sends any site's form to a daemon without a token, but says where the form is from.
    origin = headers.get("Origin")
    if origin and origin.partition("://")[2] != headers.get("Host") and "Authorization" not in headers:
        raise RefusalError(403, "a web page of another site may not post events")
    if topic is not None and (set(topic) & set("+#\0") or len(topic.encode(errors="replace")) > _TOPIC_BYTES):
        raise RefusalError(422, f"topic: {shown(topic)} is not one that MQTT could publish on", "topic")
    if (packing := headers.get("Content-Encoding", "").lower()) not in ("", "identity", "gzip", "x-gzip"):
        raise RefusalError(415, f"Content-Encoding: {shown(packing)} is not read; use gzip", "Content-Encoding")
    if headers.get("Content-Type", "").lower().startswith("multipart/"):
        raise RefusalError(415, "send the file itself as the body, as `curl --data-binary @FILE` does", "Content-Type")
    if (length := headers.get("Content-Length", "")).isdecimal():
        _check_size(int(length))


def _check_size(size: int) -> None:
    if size > limits.MESSAGE_BYTES:
        raise RefusalError(413, f"body: has more than the limit of {limits.MESSAGE_BYTES:,} bytes", "body")


def _encoding(request: Request) -> str | None:
    """The charset that the request names, unless it is one that the body itself shows."""
    found = _CHARSET.search(request.headers.get("Content-Type", ""))
    if found is None or found[1].lower().startswith("utf"):
        return None
    try:
        "".encode(found[1]), b"a".decode(found[1], "replace")
    except (LookupError, UnicodeError):
        raise RefusalError(415, f"Content-Type: the charset {shown(found[1])} is unknown", "Content-Type") from None
    return found[1]
