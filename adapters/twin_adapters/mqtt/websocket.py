"""MQTT over WebSockets (RFC 6455) for the daemon's connection, with wsproto.

paho's own transport reads one frame at a time, holds a frame whole however long it is, and answers a
ping with an unmasked frame, on which a server must hang up. The daemon cannot afford those.
"""

from wsproto import ConnectionType, WSConnection
from wsproto.events import AcceptConnection, BytesMessage, CloseConnection, Ping, RejectConnection, Request
from wsproto.utilities import RemoteProtocolError

_LASTING_STATUSES = (400, 401, 403, 404)


class UpgradeRefusedError(ConnectionError):
    """The web server will not open a WebSocket at this address until someone changes a setting."""


class WebSocketTunnel:
    """Puts MQTT's bytes into frames and takes them out again. It does no I/O."""

    def __init__(self, host: str, path: str) -> None:
        self._protocol = WSConnection(ConnectionType.CLIENT)
        self._outgoing = self._protocol.send(Request(host, path, subprotocols=["mqtt"]))
        self._held = b""
        self._is_open = False
        self._is_closed = False

    def wrap(self, data: bytes) -> bytes:
        """What to write now: the handshake, pongs, and `data` once the handshake is done."""
        if self._is_closed:
            raise ConnectionError("the broker closed the WebSocket")
        self._held += data
        outgoing = self._outgoing
        self._outgoing = b""
        if self._is_open and self._held:
            outgoing += self._protocol.send(BytesMessage(self._held))
            self._held = b""
        return outgoing

    def unwrap(self, data: bytes) -> bytes:
        """The MQTT bytes among those that were read. Frames and packets need not line up."""
        try:
            self._protocol.receive_data(data)
        except RemoteProtocolError as error:
            raise ConnectionError(f"it does not answer as a WebSocket server: {error}") from None
        parts = []
        for event in self._protocol.events():
            if isinstance(event, BytesMessage):
                parts.append(event.data)
            elif isinstance(event, AcceptConnection):
                self._is_open = True
            elif isinstance(event, RejectConnection):
                kind = UpgradeRefusedError if event.status_code in _LASTING_STATUSES else ConnectionError
                raise kind(f"it answers the WebSocket request with HTTP {event.status_code}; check the URL's path")
            elif isinstance(event, CloseConnection):
                # The next `wrap` raises, so that a refusal or a DISCONNECT just before this is still read.
                self._is_closed = True
                break
            elif isinstance(event, Ping):
                self._outgoing += self._protocol.send(event.response())
        return b"".join(parts)
