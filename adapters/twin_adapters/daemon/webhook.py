"""Posts stored decisions to a URL, oldest first and each at least once."""

import logging
import os
import threading
from dataclasses import dataclass, field
from functools import partial
from ipaddress import ip_address
from typing import Self
from urllib.parse import quote

import httpx

from twin.util.errors import InputError
from twin_adapters.read_model import WebhookHealth
from twin_adapters.sql.decisions import mark_notified, unnotified
from twin_adapters.sql.writer import Writer

log = logging.getLogger(__name__)

TOKEN_VARIABLE = "TWIN_NOTIFY_TOKEN"
PAUSES = (1.0, 2.0, 5.0, 15.0, 60.0)
"""After the first, second and later failures in a row."""

_TIMEOUT_SECONDS = 10.0
_LONGEST_PAUSE = 300.0
_TICK_SECONDS = 0.25
_FAULTS_OF_THE_BODY = (400, 413, 422)


@dataclass(frozen=True, slots=True)
class WebhookAddress:
    """Where decisions are posted. It prints as its host alone, since the path of a webhook is often its secret."""

    url: httpx.URL = field(repr=False)
    token: str | None = field(default=None, repr=False)

    @classmethod
    def from_url(cls, text: str) -> Self:
        """No error quotes the URL."""
        try:
            url = httpx.URL(text.strip())
            usable = url.scheme in ("http", "https") and url.host and (url.port is None or 0 < url.port < 65_536)
        except (httpx.InvalidURL, UnicodeError):
            usable = False
        if not usable:
            raise InputError("--notify: expected http://HOST[:PORT]/PATH or https://HOST[:PORT]/PATH")
        token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not all("!" <= character <= "~" for character in token):
            raise InputError(f"{TOKEN_VARIABLE}: the token must be one word of printable ASCII characters")
        return cls(url, token or None)

    def __str__(self) -> str:
        return f"{self.url.scheme}://{self.url.netloc.decode()}"

    def client(self) -> httpx.Client:
        """It verifies certificates, follows no redirect, and goes through the usual proxy except to loopback."""
        headers = {"Content-Type": "application/json", "User-Agent": "twin"}
        if self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        direct = httpx.HTTPTransport() if _is_loopback(self.url.host) else None
        return httpx.Client(headers=headers, timeout=_TIMEOUT_SECONDS, transport=direct)


class Webhook:
    """The second reader of the decisions' outbox, beside the broker. Neither holds up the other."""

    def __init__(self, address: WebhookAddress, writer: Writer, health: WebhookHealth) -> None:
        self._address = address
        self._client = address.client()
        self._writer = writer
        self._health = health
        self._wakeup = threading.Event()

    def wake(self) -> None:
        """Call it after storing a decision."""
        self._wakeup.set()

    def run(self, stopping: threading.Event) -> None:
        oldest = partial(unnotified, site=self._writer.site, names=self._writer.names)
        self._wakeup.set()
        with self._client:
            while not stopping.is_set():
                if self._wakeup.wait(_TICK_SECONDS):
                    self._wakeup.clear()
                    while not stopping.is_set() and (waiting := self._writer.write(oldest)):
                        self._deliver(*waiting, stopping)

    def _deliver(self, serial: int, decision: str, body: str, stopping: threading.Event) -> None:
        """Tries until the decision is taken, or is refused for what it holds at every pause."""
        failures = refusals = 0
        while True:
            status, cause, asked = self._post(decision, body)
            refusals = refusals + 1 if status in _FAULTS_OF_THE_BODY else 0
            if cause is None or refusals > len(PAUSES):
                break
            self._report(f"Decisions do not reach the webhook at {self._address}: {cause}.")
            if stopping.wait(min(max(PAUSES[min(failures, len(PAUSES) - 1)], asked), _LONGEST_PAUSE)):
                return
            failures += 1
        self._writer.write(partial(mark_notified, serial=serial))
        if cause is None:
            self._health.delivered += 1
            self._report(None)
        else:
            self._health.given_up += 1
            log.error("The webhook at %s keeps refusing decision %s, which is left out", self._address, decision)

    def _post(self, decision: str, body: str) -> tuple[int | None, str | None, float]:
        """The status, why it is a failure, and the pause that the receiver asks for. The answer's body is not read."""
        headers = {"Idempotency-Key": quote(decision, safe=":/")}
        try:
            with self._client.stream("POST", self._address.url, content=body.encode(), headers=headers) as response:
                status = response.status_code
                asked = response.headers.get("Retry-After", "")
        except httpx.TimeoutException:
            return None, f"it did not answer within {_TIMEOUT_SECONDS:g} s", 0.0
        except httpx.ConnectError as error:
            return None, f"it cannot be reached ({error})", 0.0
        except (httpx.HTTPError, OSError, UnicodeError) as error:
            return None, f"the exchange failed ({type(error).__name__})", 0.0
        cause = None if 200 <= status < 300 else f"it answers {status} {httpx.codes.get_reason_phrase(status)}".strip()
        return status, cause, float(asked) if asked.isascii() and asked.isdigit() else 0.0

    def _report(self, problem: str | None) -> None:
        if problem and problem != self._health.problem:
            log.error("%s", problem)
        elif self._health.problem and not problem:
            log.info("Decisions reach the webhook at %s again", self._address)
        self._health.problem = problem


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
