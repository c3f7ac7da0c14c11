"""`twin export`."""

import gzip
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from twin.util.errors import InputError
from twin_adapters.cli.daemon_options import DEFAULT_DB, Db
from twin_adapters.cli.options import option, zone_names


def export(
    db: Db = DEFAULT_DB,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Write .jsonl or .jsonl.gz.", show_default="standard output")
    ] = Path("-"),
    zones: Annotated[str, option("zones", "Only these zones.", metavar="A,B", show_default="all")] = "",
    site_name: Annotated[str | None, option("site-name", "Where the database holds several.", metavar="NAME")] = None,
) -> None:
    """Write the stored events as a log that `twin replay` reads. The daemon may keep running.

    Example: twin export --db sqlite:///twin.db --out incident.jsonl.gz
    """
    from twin.util.wording import counted
    from twin_adapters.files.output import whole_file
    from twin_adapters.sql.database import Database
    from twin_adapters.sql.export import stored_events

    database = Database(db, only_reads=True)
    if database.file and str(out.resolve()).removesuffix("-wal") == str(database.file.resolve()):
        raise InputError(f"--out: {out} is the database, and would be overwritten")
    names, count = zone_names(zones), 0
    try:
        with whole_file(out) as file:
            sink = gzip.GzipFile("", "wb", 6, file.buffer) if out.suffix == ".gz" else file.buffer
            for body in stored_events(database, site_name, names):
                sink.write(f"{body}\n".encode())
                count += 1
            sink.close() if out.suffix == ".gz" else sink.flush()
    except BrokenPipeError:  # As with `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    print(f"Exported {counted(count, 'event', 'events')} from {database}", file=sys.stderr)
