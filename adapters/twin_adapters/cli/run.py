"""`twin run`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from twin.util.errors import InputError
from twin_adapters.cli.broker_options import CaFile, CertFile, KeyFile, MqttVersionOption, PasswordFile
from twin_adapters.cli.daemon_options import (
    DEFAULT_DB,
    DEFAULT_LISTEN,
    Db,
    Listen,
    LogFormat,
    LogLevel,
    NoToken,
    TokenFile,
)
from twin_adapters.cli.options import SitePath, known_zones, option, zone_names

if TYPE_CHECKING:
    from twin.config.site import Site


def _keep(name: str, what: str) -> Any:
    return option(f"keep-{name}", what, metavar="DAYS", rich_help_panel="Retention (0 keeps for ever)")


def run(
    site_path: SitePath,
    broker: Annotated[
        str, option("broker", "mqtt://, mqtts://, ws:// or wss://; or none.", metavar="URL")
    ] = "mqtt://127.0.0.1:1883",
    db: Db = DEFAULT_DB,
    listen: Listen = DEFAULT_LISTEN,
    zones: Annotated[str | None, option("zones", "Run only these zones.", metavar="A,B")] = None,
    notify: Annotated[str | None, option("notify", "Also post each decision there.", metavar="URL")] = None,
    client_id: Annotated[
        str | None, option("client-id", "Names the broker session.", metavar="ID", show_default="kept in the database")
    ] = None,
    mqtt_version: MqttVersionOption = "5",
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
    token_file: TokenFile = None,
    no_token: NoToken = False,
    keep_events: Annotated[float, _keep("events", "The journal.")] = 30,
    keep_rejects: Annotated[float, _keep("rejects", "Rejected messages.")] = 14,
    keep_decisions: Annotated[float, _keep("decisions", "Decisions.")] = 90,
    keep_history: Annotated[float, _keep("history", "Closed orders and past estimates.")] = 365,
    log_format: LogFormat = "text",
    log_level: LogLevel = "info",
) -> None:
    """Run the twin: take events from a broker, HTTP or SQL, store them, and serve the page, the API and the metrics.

    SIGHUP reloads the site file.

    Example: twin run examples/sorter.toml --broker mqtt://127.0.0.1:1883 --db sqlite:///twin.db
    """
    from twin_adapters.daemon.process import Process

    process = Process(log_format, log_level)
    hangups = process.hangups()

    def work() -> None:
        from twin_adapters.daemon.listener import Listener
        from twin_adapters.daemon.options import Options
        from twin_adapters.daemon.webhook import WebhookAddress
        from twin_adapters.files.site_file import load_site
        from twin_adapters.mqtt.broker import Broker
        from twin_adapters.polling.source import check_polls
        from twin_adapters.sql.database import Database
        from twin_adapters.sql.retention import Retention

        site = load_site(site_path)
        check_polls(site)
        options = Options(
            site,
            _chosen(site, zones),
            None
            if broker.strip().lower() == "none"
            else Broker.from_url(broker, mqtt_version, password_file, ca_file, cert_file, key_file),
            Database(db),
            Retention(
                **_days(events=keep_events, rejects=keep_rejects, decisions=keep_decisions, history=keep_history)
            ),
            _client_id(client_id),
            WebhookAddress.from_url(notify) if notify else None,
            ",".join(sorted(set(zone_names(zones)))),
        )
        listener = Listener.open(listen, token_file, no_token)
        # Loaded only now, so that bad input is refused at once.
        from twin_adapters.daemon.reloading import Reloader
        from twin_adapters.daemon.serve import serve

        def read_again() -> tuple["Site", tuple[str, ...]]:
            if str(site_path) == "-" or (site_path.exists() and not site_path.is_file()):
                raise InputError(f"{site_path}: is not a file that can be read again")
            edited = load_site(site_path)
            return edited, _chosen(edited, zones)

        serve(options, listener, process.stopping, reloader=Reloader(hangups, read_again))

    process.run(work)


def _chosen(site: "Site", zones: str | None) -> tuple[str, ...]:
    if zones is None:
        return tuple(site.zones)
    names = known_zones(zone_names(zones) or [""], site)
    for flow in site.flows():
        if (missing := [name for name in flow.zones if name not in names]) and len(missing) < len(flow.zones):
            raise InputError(f"--zones: one daemon must own the whole flow {flow.name}; add {', '.join(missing)}")
    return tuple(name for name in site.zones if name in names)


def _client_id(text: str | None) -> str | None:
    if text is not None and not (0 < len(text) <= 200 and text.isprintable()):
        raise InputError("--client-id: must be 1 to 200 printable characters")
    return text


def _days(**kept: float) -> dict[str, float]:
    for name, days in kept.items():
        if not 0 <= days < math.inf:
            raise InputError(f"--keep-{name}: must be a number of days, or 0 to keep for ever")
    return kept
