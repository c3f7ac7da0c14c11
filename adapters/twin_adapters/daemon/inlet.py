"""Takes what is posted over HTTP to the journal, and waits for the commit."""

import asyncio
import time
from concurrent.futures import Future, ThreadPoolExecutor

from twin_adapters.daemon.batching import add_posted
from twin_adapters.daemon.bodies import Body, check_message, unzipped
from twin_adapters.daemon.daemon import Daemon
from twin_adapters.daemon.originals import Original
from twin_adapters.daemon.ownership import Ownership
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.decoding.payloads import OverLimitError, UnreadableError
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.read_model import PostOutcome, Receipt
from twin_adapters.sql.journal import JournalBatch
from twin_adapters.sql.writer import ClosedError
from twin_adapters.web.answers import RefusalError
from twin_adapters.web.posts import Post

_PATIENCE_SECONDS = 30.0
_LOOK_SECONDS = 0.05


class DaemonInlet:
    """The daemon's side of the routes that take events. One thread reads the bodies, in the order of their arrival."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._reader = ThreadPoolExecutor(1, thread_name_prefix="posts")

    def count(self, outcome: PostOutcome) -> None:
        self._daemon.counts.posts[outcome] += 1

    async def store(self, post: Post) -> Receipt:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            ownership = self._daemon.ownership
            self._check(ownership, deadline, "nothing was stored")
            if ownership and ownership.takes_posts:
                try:
                    commit = await asyncio.wrap_future(self._reader.submit(_submit, ownership, post))
                    break
                except ClosedError:
                    pass  # It waits for room, or for the end of a reload.
            await asyncio.sleep(_LOOK_SECONDS)
        waiting = asyncio.wrap_future(commit)
        waiting.add_done_callback(lambda done: done.exception())  # Or asyncio logs one that nobody waited for.
        while not (await asyncio.wait([waiting], timeout=_LOOK_SECONDS))[0]:
            self._check(ownership, deadline, "it may yet be stored")
        if waiting.exception():
            raise _unavailable("this daemon has stopped writing", "it may have been stored")
        return waiting.result()

    def _check(self, ownership: Ownership | None, deadline: float, state: str) -> None:
        """Raises RefusalError where waiting is of no use."""
        if ownership is None:
            raise _unavailable(f"this daemon runs no zones: {self._daemon.problem}", state)
        if problem := ownership.writer.problem:
            raise _unavailable(problem, state)
        if time.monotonic() > deadline:
            raise _unavailable("the twin is behind with storing events", state)


def _submit(ownership: Ownership, post: Post) -> Future[Receipt]:
    if not ownership.takes_posts:  # The posts ahead of this one may have used up the room.
        raise ClosedError
    try:
        payload = unzipped(post.body)
        if post.topic is None:
            original = Original("body", post.file or "", payload, post.encoding)
            body = Body(original, ownership.options.site)
        else:
            original = Original("posted", post.topic, payload)
            check_message(payload)
    except UnreadableError as error:
        raise RefusalError(413 if isinstance(error, OverLimitError) else 400, f"body: {error}", "body") from None

    def fill(batch: JournalBatch, decoder: Decoder) -> None:
        received = batch.received_ms / 1000
        if post.topic is None:
            outcomes = body.translate(decoder, received)
        else:
            outcomes = decoder.translate(MqttMessage(post.topic, payload), received)
        add_posted(batch, original, decoder.admit(outcomes, received))

    return ownership.intake.submit(fill, len(payload))


def _unavailable(cause: str, state: str) -> RefusalError:
    return RefusalError(503, f"{cause}; {state}, so send it again", headers={"Retry-After": "2"})
