"""Where a broker is and how to sign in to it."""

import os
import ssl
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import SplitResult, quote, unquote, urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from twin.util.errors import InputError
from twin_adapters.mqtt.connection import Connection
from twin_adapters.mqtt.tls import tls_context
from twin_adapters.mqtt.websocket import WebSocketTunnel

PASSWORD_VARIABLE = "TWIN_BROKER_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_USUAL_PATH = "/mqtt"
_KEEPALIVE_SECONDS = 20
SESSION_SECONDS = 14 * 86_400

AnyClient = TypeVar("AnyClient", bound=Client)


class MqttVersion(StrEnum):
    """The protocol versions that the twin speaks."""

    V5 = "5"
    V311 = "3.1.1"


@dataclass(frozen=True, slots=True)
class Broker:
    """A broker's address and credentials. It prints as its address alone, so it is safe to log."""

    host: str
    port: int
    version: MqttVersion = MqttVersion.V5
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    websocket_path: str | None = field(default=None, repr=False)
    """With its query, which may hold a token. None for MQTT straight over TCP."""

    @classmethod
    def from_url(
        cls,
        url: str,
        version: str = MqttVersion.V5,
        password_file: Path | None = None,
        ca_file: Path | None = None,
        cert_file: Path | None = None,
        key_file: Path | None = None,
    ) -> Self:
        """Read `mqtt[s]://[USER[:PASSWORD]@]HOST[:PORT]`, or the same with `ws[s]://` and a path.

        Errors never quote the URL, which may hold a password.
        """
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            port = parts.port
            (parts.hostname or "").encode("idna")
        except ValueError:
            raise InputError("--broker: the host or port is not valid; expected mqtt://HOST:PORT") from None
        if parts.scheme not in _PORTS or not parts.hostname or port == 0:
            raise InputError(
                "--broker: expected mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS, or ws[s]://HOST:PORT/PATH"
            )
        websocket_path = _websocket_path(parts)
        encrypted = parts.scheme in ("mqtts", "wss")
        if not encrypted and (ca_file or cert_file or key_file):
            raise InputError("--broker: certificates are given but the URL is not mqtts:// or wss://")
        password = _password(password_file, parts.password)
        if password and not parts.username:
            raise InputError("--broker: a password needs a user name, as in mqtt://USER@HOST")
        return cls(
            host=parts.hostname,
            port=port or _PORTS[parts.scheme],
            version=MqttVersion(version),
            username=unquote(parts.username) if parts.username else None,
            password=password,
            tls=tls_context(ca_file, cert_file, key_file) if encrypted else None,
            websocket_path=websocket_path,
        )

    def __str__(self) -> str:
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        return f"{scheme}://{self._authority}{(self.websocket_path or '').partition('?')[0]}"

    @property
    def _authority(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def client(self, client_id: str = "", in_flight: int = 20) -> Client:
        """A client with a clean session that connects, and reconnects, once its `loop_start()` is called."""
        client = self._signed_in(Client, client_id, kept=False)
        if self.websocket_path:
            client.transport = "websockets"
            client.ws_set_options(self.websocket_path)
        client.max_inflight_messages = in_flight
        client.reconnect_delay_set(1, 2)
        client.connect_async(self.host, self.port, _KEEPALIVE_SECONDS)
        return client

    def resume(self, client_id: str, window: int) -> Connection:
        """Connect to the session kept under `client_id`. The caller runs the network loop and sends the acks."""
        client = self._signed_in(Connection, client_id, kept=True)
        if self.websocket_path:
            # As in a browser, the Host header leaves the scheme's own port out.
            host = self._authority.removesuffix(":443" if self.tls else ":80")
            client.tunnel = WebSocketTunnel(host, self.websocket_path)
        if self.version is MqttVersion.V311:
            client.connect(self.host, self.port, _KEEPALIVE_SECONDS)
            return client
        # The backlog survives only with an expiry as well. Maximum Packet Size is left
        # unset, because Mosquitto would drop larger messages unseen and leak their slots.
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = SESSION_SECONDS
        properties.ReceiveMaximum = window
        client.connect(self.host, self.port, _KEEPALIVE_SECONDS, clean_start=False, properties=properties)
        return client

    def _signed_in(self, kind: type[AnyClient], client_id: str, kept: bool) -> AnyClient:
        v5 = self.version is MqttVersion.V5
        client = kind(
            CallbackAPIVersion.VERSION2,
            client_id=client_id,
            clean_session=None if v5 else not kept,
            protocol=MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311,
            manual_ack=kept,
            reconnect_on_failure=not kept,
        )
        if self.username:
            client.username_pw_set(self.username, self.password)
        if self.tls:
            client.tls_set_context(self.tls)
        return client


def _websocket_path(parts: SplitResult) -> str | None:
    if parts.scheme not in ("ws", "wss"):
        if parts.path.strip("/") or parts.query or parts.fragment:
            raise InputError("--broker: nothing may follow the port; percent-encode / ? and # in a password")
        return None
    path = (parts.path or _USUAL_PATH) + (f"?{parts.query}" if parts.query else "")
    # An @ this late is most likely the end of a password with a slash in it, which must not be logged.
    if "@" in path or parts.fragment:
        raise InputError("--broker: percent-encode / ? and # in a password, and @ and # in a path")
    return quote(path, safe="%/?&=+:;,!$'()*", errors="surrogateescape")


def _password(file: Path | None, in_url: str | None) -> str | None:
    if file is None:
        return unquote(in_url) if in_url else os.environ.get(PASSWORD_VARIABLE) or None
    try:
        return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{file}: the password is not UTF-8 text") from None
