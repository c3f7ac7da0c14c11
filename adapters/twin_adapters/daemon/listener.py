"""The HTTP socket, and who may use it."""

import errno
import os
import socket
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Self

from twin.util.errors import InputError

TOKEN_VARIABLE = "TWIN_TOKEN"
_BACKLOG = 512


@dataclass(frozen=True, slots=True, repr=False)
class Listener:
    """The bound HTTP socket, and who may use it."""

    socket: socket.socket
    token: str | None
    loopback_only: bool
    """Whether requests under a foreign host name are refused, as they are where nothing else guards the daemon."""

    @classmethod
    def open(cls, address: str, token_file: Path | None = None, no_token: bool = False) -> Self:
        """Binds at once, so that a port in use is reported before anything else has begun."""
        token = _token(token_file)
        if token and no_token:
            raise InputError(f"--no-token: a token is given too, by --token-file or {TOKEN_VARIABLE}")
        family, place = _resolve(address)
        if not (token or no_token or ip_address(place[0]).is_loopback):
            raise InputError(
                f"--listen {address}: other machines could read the twin; "
                f"set {TOKEN_VARIABLE} or --token-file, or give --no-token to allow that"
            )
        try:
            bound = socket.create_server(place, family=family, backlog=_BACKLOG)
        except OSError as error:
            in_use = error.errno == errno.EADDRINUSE
            cause = "the port is in use; choose another" if in_use else os.strerror(error.errno or 0).lower()
            raise InputError(f"--listen {address}: {cause}") from None
        bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return cls(bound, token, not (token or no_token))

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _resolve(address: str) -> tuple[socket.AddressFamily, tuple[str, int]]:
    host, _, port = address.strip().rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65_535) or "/" in host:
        raise InputError(f"--listen {address}: expected HOST:PORT, as in 127.0.0.1:9464")
    try:
        found = socket.getaddrinfo(host.strip("[]") or "127.0.0.1", None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--listen {address}: the host is not known") from None
    family, *_, place = min(found, key=lambda option: option[0] != socket.AF_INET)
    return family, (str(place[0]), int(port))


def _token(file: Path | None) -> str | None:
    try:
        token = (file.read_text("utf-8-sig", "replace") if file else os.environ.get(TOKEN_VARIABLE, "")).strip()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    if (file and not token) or not all("!" <= character <= "~" for character in token):
        raise InputError(f"{file or TOKEN_VARIABLE}: the token must be one word of printable ASCII characters")
    return token or None
