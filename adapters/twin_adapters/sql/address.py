"""Reads `--db`. No error quotes the address, which may hold a password."""

import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from urllib.parse import unquote

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from twin.util.errors import InputError

_EXPECTED = "--db: expected sqlite:///FILE or postgresql://USER@HOST/DATABASE"
_POSTGRES_URL = re.compile(
    r"(?P<start>postgres(?:ql)?(?:\+\w+)?://(?:[^:/]*(?::[^@]*)?@)?)(?P<hosts>[^/?]*)(?P<rest>.*)", re.DOTALL
)
_HOST_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:\[\]]*))(?::(?P<port>[^:]*))?")
_FREE_TEXT_OPTION = re.compile(r"[?&](?:user|password|sslpassword|application_name|options)=")


@dataclass(frozen=True, slots=True)
class DatabaseAddress:
    """A SQLAlchemy URL and, apart from it, PostgreSQL's hosts, since SQLAlchemy reads only some of libpq's lists."""

    url: URL
    hosts: list[str] = field(default_factory=list)
    ports: list[str] = field(default_factory=list)
    """One for each host, or one for all. An empty host or port means libpq's default."""

    def __str__(self) -> str:
        """Without the password and the options."""
        if self.url.get_backend_name() == "sqlite":
            return self.url.database or ""
        ports = self.ports * len(self.hosts) if len(self.ports) == 1 else self.ports
        servers = ",".join(map(_server, self.hosts, ports))
        user = f"{self.url.username}@" if self.url.username else ""
        return f"postgresql://{user}{servers}/{self.url.database or ''}".removesuffix("/")

    @property
    def has_several_hosts(self) -> bool:
        return len(self.hosts) > 1 or "," in self.url.query.get("hostaddr", "")

    @property
    def driver_arguments(self) -> dict[str, str]:
        lists = {"host": self.hosts, "port": self.ports}
        return {name: ",".join(values) for name, values in lists.items() if any(values)}


def parse_address(text: str) -> DatabaseAddress:
    if match := _POSTGRES_URL.fullmatch(_escape_at_signs_in_options(text)):
        return _postgres(_url(match["start"] + match["rest"]), match["hosts"])
    if "://" not in text and (set(text) & set("@=") or text.startswith(("sqlite:", "postgres"))):
        raise InputError(_EXPECTED)
    url = _url(text) if "://" in text else URL.create("sqlite", database=text)
    if url.get_backend_name() != "sqlite":
        raise InputError(_EXPECTED)
    if url.database in (None, "", ":memory:") or url.host or url.username or url.query:
        raise InputError("--db: SQLite needs a file and no options, as in sqlite:///twin.db")
    return DatabaseAddress(URL.create("sqlite", database=url.database))


def _escape_at_signs_in_options(text: str) -> str:
    """Or all before the @ in `?password=a@b` would be read as the user, and shown."""
    if option := _FREE_TEXT_OPTION.search(text.partition("@")[0]):
        return text[: option.end()] + text[option.end() :].replace("@", "%40")
    return text


def _url(text: str) -> URL:
    try:
        return make_url(text)
    except (ArgumentError, ValueError):
        raise InputError(_EXPECTED) from None


def _postgres(url: URL, host_list: str) -> DatabaseAddress:
    if "@" in f"{host_list}{url.database}{list(url.query)}":
        raise InputError("--db: write an @ in the password as %40")
    if find_spec("psycopg") is None:
        raise InputError("--db: PostgreSQL needs a driver; install warehouse-twin[postgres]")
    servers = [_host_and_port(server) for server in host_list.split(",")]
    hosts = [unquote(host) for host, _ in servers]
    ports = [port for _, port in servers]
    options = url.normalized_query
    if "host" in options:
        # libpq has ?host=a,b&port=1,2 and SQLAlchemy has ?host=a:1&host=b:2.
        servers = [_host_option(server) for server in ",".join(options["host"]).split(",")]
        hosts = [host for host, _ in servers]
        if any(port for _, port in servers):
            ports = [port for _, port in servers]
    if "port" in options:
        ports = ",".join(options["port"]).split(",")
    if not all(re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65_536 for port in ports if port):
        raise InputError("--db: a port must be a number from 1 to 65535")
    if len(ports) not in (1, len(hosts)) and "hostaddr" not in options:
        raise InputError(f"--db: give one port, or one for each host (hosts: {len(hosts)}, ports: {len(ports)})")
    url = url.set(drivername="postgresql+psycopg").difference_update_query(["host", "port"])
    return DatabaseAddress(url, hosts, ports)


def _host_and_port(server: str) -> tuple[str, str]:
    if (match := _HOST_AND_PORT.fullmatch(server)) is None:
        raise InputError("--db: write each host as HOST or HOST:PORT, and an IPv6 address in brackets")
    return match["ipv6"] or match["name"], match["port"] or ""


def _host_option(server: str) -> tuple[str, str]:
    """Here an IPv6 address has no brackets, and a socket's directory may hold a colon."""
    if (match := _HOST_AND_PORT.fullmatch(server)) and not (match["port"] or "").strip("0123456789"):
        return _host_and_port(server)
    return server, ""


def _server(host: str, port: str) -> str:
    name = f"[{host}]" if ":" in host else host.replace("/", "%2F")
    return f"{name}:{port}" if port else name
