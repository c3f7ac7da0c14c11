"""`twin init`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from twin.util.errors import InputError
from twin_adapters.cli.file_options import DateOrderOption, Decimal, Encoding, Topic
from twin_adapters.cli.progress import progress_bar
from twin_adapters.drafting.starters import STARTERS

_KINDS = ", ".join(STARTERS)
_NEXT = "`twin check` validates this file, and `twin schema site` gives every key."


def init(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help=f"One of {_KINDS}.")] = None,
    recordings: Annotated[
        list[Path] | None,
        typer.Option(
            "--from",
            envvar="TWIN_FROM",
            metavar="FILE",
            help="Draft it from a CSV file, a workbook, a capture or a log. Repeat it for several.",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(envvar="TWIN_INIT_OUT", metavar="FILE", help="A file that is not there yet, or - to print.")
    ] = Path("-"),
    name: Annotated[str | None, typer.Option(envvar="TWIN_NAME", metavar="SITE", help="The site's name.")] = None,
    timezone: Annotated[
        str, typer.Option(envvar="TWIN_TIMEZONE", metavar="ZONE", help="For times that have no offset.")
    ] = "UTC",
    date_order: DateOrderOption = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    topic: Topic = None,
) -> None:
    """Write a commented site file for a kind of zone, or draft one from a recording.

    Example: twin init sorter --out site.toml

    Example: twin init --from orders.xlsx --from picks.csv --out site.toml

    Example: twin init --from capture.jsonl --timezone Europe/Berlin --out site.toml
    """
    from twin.schema.event_fields import printable
    from twin.util.wording import listed, shown, suggestion
    from twin_adapters.drafting.draft import draft_site
    from twin_adapters.drafting.site_text import site_text
    from twin_adapters.files.output import whole_file
    from twin_adapters.files.site_file import parse_site
    from twin_adapters.replay.entries import ReadOptions

    if kind is None and not recordings:
        raise InputError(f"name a kind of zone ({_KINDS}), or give a recording with --from")
    if kind is not None and kind not in STARTERS:
        raise InputError(f"{shown(kind)} is not a kind of zone; {suggestion(kind, STARTERS)}")
    if str(out) != "-" and out.is_file():
        raise InputError(f"--out: {out} is there already; remove it, or choose another name")
    head = {"timezone": timezone} | ({} if name is None else {"name": name})
    starter = kind or "pool"
    site: dict[str, Any] = {"name": "dc1", **head, "zones": {starter: {"kind": starter, **STARTERS[starter]}}}
    parse_site(site, "--name or --timezone")
    preface = [f"A site with one {kind} zone. Replace the stations and figures by your own.", _NEXT]
    notes: list[str] = []
    if recordings:
        options = ReadOptions(encoding, date_order, decimal, topic)
        with progress_bar() as progress:
            site, findings = draft_site(recordings, head, kind, options, progress)
        notes = list(findings.lines())
        origin = f"Drafted from {listed(path.name for path in recordings)}; the figures are the estimates at the end."
        preface = [origin, *notes, _NEXT]
    with whole_file(out) as output:
        output.write(site_text(site, preface))
    for note in [*notes, *[f"Wrote {out}"] * (str(out) != "-")]:
        print(printable(note), file=sys.stderr)
