"""The entry point. Subcommands import what they need when they run, so that `--help` stays quick."""

import io
import sys
from typing import Annotated

import typer

from twin.util.errors import InputError
from twin_adapters.cli.allocate.command import allocate
from twin_adapters.cli.check import check
from twin_adapters.cli.compile import compile_models
from twin_adapters.cli.demo import demo
from twin_adapters.cli.emulate import emulate
from twin_adapters.cli.export import export
from twin_adapters.cli.help import PlainHelpGroup
from twin_adapters.cli.init import init
from twin_adapters.cli.replay import replay
from twin_adapters.cli.run import run
from twin_adapters.cli.schema import schema
from twin_adapters.cli.slot import slot
from twin_adapters.cli.solve.command import solve
from twin_adapters.cli.solve.papers import papers
from twin_adapters.cli.study.command import study

app = typer.Typer(
    help="A live digital twin for order-picking warehouses.",
    cls=PlainHelpGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"twin {version('warehouse-twin')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")


@app.callback()
def _twin(version: Annotated[bool, _VERSION] = False) -> None:
    pass


app.command()(demo)
app.command()(run)
app.command()(emulate)
app.command()(replay)
app.command()(export)
app.command()(init)
app.command()(check)
app.command("compile")(compile_models)
app.command()(schema)
app.command()(solve)
app.command()(study)
app.command()(papers)
app.command()(allocate)
app.command()(slot)


def main() -> None:
    # Whatever the locale, a name must not fail to print, and a file of results must read back.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        app(prog_name="twin")
    except InputError as error:
        print(f"twin: {error}", file=sys.stderr)
        sys.exit(2)
