"""`twin emulate`."""

import logging
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.util.errors import InputError
from twin_adapters.cli.broker_options import CaFile, CertFile, KeyFile, MqttVersionOption, PasswordFile
from twin_adapters.cli.file_options import DateOrderOption, Decimal, Encoding
from twin_adapters.cli.options import Seed, SitePath, known_zones, option, zone_names

if TYPE_CHECKING:
    from twin.config.site import Site

_SHIFT_HOURS = 8.0
_HISTORY = "Order history"


def emulate(
    site_path: SitePath,
    broker: Annotated[str | None, option("broker", "Publish to this broker.", metavar="URL")] = None,
    out: Annotated[Path | None, option("out", "Write a log: .jsonl, .jsonl.gz, or - for standard output.")] = None,
    hours: Annotated[
        float | None,
        option("hours", "Emulated hours.", min=0, show_default="8; no end when paced to a broker; a whole history"),
    ] = None,
    seed: Seed = 0,
    speed: Annotated[
        float | None,
        option("speed", "Times real time; 0 is flat out.", min=0, show_default="1 to a broker, 0 to a log"),
    ] = None,
    start: Annotated[
        str | None,
        option("start", "When it begins, ISO 8601.", metavar="TIME", show_default="now; 2026-01-05T06:00Z in a log"),
    ] = None,
    zones: Annotated[str | None, option("zones", "Only these zones.", metavar="A,B")] = None,
    follow: Annotated[bool, option("follow-decisions", "Obey the twin's decisions, read from the broker.")] = False,
    orders: Annotated[
        Path | None, option("orders", "Play this CSV file of order lines at its own dates.", rich_help_panel=_HISTORY)
    ] = None,
    column: Annotated[
        list[str] | None,
        option(
            "column",
            "The column for order, sku, quantity, date or time.",
            metavar="ROLE=NAME",
            rich_help_panel=_HISTORY,
        ),
    ] = None,
    date_order: DateOrderOption = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    mqtt_version: MqttVersionOption = "5",
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
) -> None:
    """Play a site's planned figures, or a real order history, as events.

    Example: twin emulate examples/sorter.toml --out shift.jsonl --hours 8 --seed 1
    """
    from twin_adapters.emulator.history import read_history
    from twin_adapters.emulator.history_columns import parse_choices
    from twin_adapters.emulator.job import EmulationJob
    from twin_adapters.files.site_file import load_site
    from twin_adapters.mqtt.broker import Broker

    if out is not None and broker == os.environ.get("TWIN_BROKER"):
        broker = None
    _check_destination(broker, out, follow, inputs=[site_path, orders])
    if orders is None and column:
        raise InputError("--column describes an order history; give one with --orders FILE")
    if orders is not None and start is not None:
        raise InputError("--start: an order history is played at its own dates")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    site = _only(load_site(site_path), zones)
    history = None
    if orders is not None:
        chosen = parse_choices(column or ())
        history = read_history(orders, site.timezone, chosen, date_order=date_order, decimal=decimal, encoding=encoding)
    speed = _finite("--speed", float(broker is not None) if speed is None else speed)
    endless = history is not None or (broker is not None and speed > 0)
    seconds = (
        math.inf if hours is None and endless else 3600 * _finite("--hours", _SHIFT_HOURS if hours is None else hours)
    )
    job = EmulationJob(site, seed, seconds, speed, _instant(start, site), history.orders if history else None)
    try:
        job.check()
    except InputError as error:
        raise InputError(f"{site_path}: {error}") from None
    for note in history.notes if history else ():
        logging.info("%s: %s", orders, note)
    first_zones = sum(len(flow.first_zones) for flow in site.flows())
    if history and first_zones > 1:
        logging.info("%s: played whole in each of %d zones; --zones picks fewer", orders, first_zones)
    if out is not None:
        job.write(out)
    elif not job.publish(
        Broker.from_url(broker or "", mqtt_version, password_file, ca_file, cert_file, key_file), follow
    ):
        raise typer.Exit(1)


def _check_destination(broker: str | None, out: Path | None, follow: bool, inputs: list[Path | None]) -> None:
    if (broker is None) == (out is None):
        raise InputError("give one place for the events: either --broker URL or --out FILE")
    if follow and broker is None:
        raise InputError("--follow-decisions needs --broker, where the twin publishes them")
    for path in inputs:
        if out and path and out.is_file() and path.exists() and out.samefile(path):
            raise InputError(f"--out: {out} is an input of this run, and would be overwritten")


def _only(site: "Site", zones: str | None) -> "Site":
    names = known_zones(zone_names(zones), site)
    if not names:
        return site
    for flow in site.flows():
        rest = [zone for zone in flow.zones if zone not in names]
        if 0 < len(rest) < len(flow.zones):
            logging.info("--zones: the flow %s is played whole, so also %s", flow.name, ", ".join(rest))
            names += rest
    return site.model_copy(update={"zones": {name: site.zones[name] for name in names}})


def _finite(option: str, number: float) -> float:
    if not math.isfinite(number):
        raise InputError(f"{option}: must be a finite number")
    return number


def _instant(text: str | None, site: "Site") -> float | None:
    from twin.util.instants import format_instant, parse_instant
    from twin_adapters.emulator.context import EARLIEST, LATEST

    if text is None:
        return None
    try:
        instant = parse_instant(text, site.timezone)
    except ValueError as error:
        raise InputError(f"--start: {error}") from None
    if not EARLIEST <= instant < LATEST:
        raise InputError(f"--start: must lie between {format_instant(EARLIEST)[:10]} and {format_instant(LATEST)[:10]}")
    return instant
