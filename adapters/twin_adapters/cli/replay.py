"""`twin replay`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from twin.util.errors import InputError
from twin_adapters.cli.file_options import DateOrderOption, Decimal, Encoding, Topic
from twin_adapters.cli.options import AsJson, SitePath
from twin_adapters.cli.progress import progress_bar


def replay(
    site_path: SitePath,
    logs: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG...", help="Event logs, CSV exports or mosquitto_sub captures; - is standard input."
        ),
    ],
    as_json: AsJson = False,
    forecasts: Annotated[
        Path | None,
        typer.Option(envvar="TWIN_FORECASTS", metavar="OUT.csv", help="Write each order's forecast and real time."),
    ] = None,
    journeys: Annotated[
        Path | None,
        typer.Option(
            envvar="TWIN_JOURNEYS",
            metavar="OUT.csv",
            help="Write the same for each order's way through its whole flow.",
        ),
    ] = None,
    outlooks: Annotated[
        Path | None,
        typer.Option(envvar="TWIN_OUTLOOKS", metavar="OUT.jsonl", help="Write the outlook at every full hour."),
    ] = None,
    decisions: Annotated[
        Path | None,
        typer.Option(
            envvar="TWIN_DECISIONS", metavar="OUT.jsonl", help="Write the decisions that a daemon would make."
        ),
    ] = None,
    keep_order: Annotated[
        bool,
        typer.Option("--keep-order", envvar="TWIN_KEEP_ORDER", help="Do not sort: meet late events as a daemon did."),
    ] = False,
    jobs: Annotated[
        int | None,
        typer.Option(
            envvar="TWIN_JOBS",
            min=1,
            help="The most processes that share the flows. By default one for each core, if the log is long.",
        ),
    ] = None,
    date_order: DateOrderOption = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    topic: Topic = None,
) -> None:
    """Run the twin over recorded events: print the state at the last one, and how good its forecasts were.

    Example: twin replay examples/sorter.toml shift.jsonl --forecasts forecasts.csv
    """
    from pydantic import TypeAdapter

    from twin_adapters.files.output import whole_file
    from twin_adapters.files.site_file import load_site
    from twin_adapters.replay import backtest
    from twin_adapters.replay.entries import ReadOptions

    site = load_site(site_path)
    asked = {"forecasts": forecasts, "journeys": journeys, "decisions": decisions, "outlooks": outlooks}
    outputs = {name: path for name, path in asked.items() if path}
    _refuse_overwriting(outputs, [site_path, *logs])
    options = ReadOptions(encoding, date_order, decimal, topic)
    with ExitStack() as stack, progress_bar() as progress:
        files = {name: stack.enter_context(whole_file(path)) for name, path in outputs.items()}
        result = backtest.replay(site, logs, options, by_time=not keep_order, jobs=jobs, progress=progress, **files)
    if as_json:
        print(TypeAdapter(type(result.report)).dump_json(result.report, indent=2).decode())
    else:
        from twin_adapters.replay.display import show

        show(result.report, site.timezone)
    sys.stdout.flush()
    for note in result.notes:
        print(note, file=sys.stderr)


def _refuse_overwriting(outputs: dict[str, Path], inputs: list[Path]) -> None:
    written: dict[Path, str] = {}
    for option, path in outputs.items():
        if path.is_file() and any(it.exists() and path.samefile(it) for it in inputs):
            raise InputError(f"--{option}: {path} is an input of this run, and would be overwritten")
        if (other := written.setdefault(path.resolve(), option)) != option:
            raise InputError(f"--{option}: {path} is already the file of --{other}")
