"""Help pages in the usual notation of commands, where Typer would show Python's types."""

import re
from typing import Any

from typer.core import TyperGroup

_PLACEHOLDERS = {"bool": "", "int": "N", "float": "NUMBER", "path": "PATH", "str": "TEXT"}


class PlainHelpGroup(TyperGroup):
    """A group of commands whose flags show no value, and whose options show `N` or `PATH`."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _relabel(self, ctx)
        super().format_help(ctx, formatter)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        command = super().get_command(ctx, cmd_name)
        if command is not None:
            _relabel(command, ctx)
        return command


def _relabel(command: Any, ctx: Any) -> None:
    for parameter in command.get_params(ctx):
        # Typer has no setting for these labels. Its older versions lack the method, and need no help.
        if hasattr(parameter, "display_type") and "display_type" not in vars(parameter):
            _relabel_parameter(parameter, parameter.display_type(ctx).strip("<>"))


def _relabel_parameter(parameter: Any, python_type: str) -> None:
    is_argument = parameter.param_type_name == "argument"
    if "|" in python_type:
        label = python_type
    elif is_argument:
        label = ""
    else:
        name = re.sub(r"^list\[|\]$| range$", "", python_type).lower()
        label = _PLACEHOLDERS.get(name, "VALUE")
    parameter.display_type = lambda ctx: label
    parameter._get_number_range_help_str = lambda: _bounds(parameter.min, parameter.max)
    if is_argument:
        name = (parameter.metavar or parameter.name).strip("[]").upper()
        parameter.get_usage_pieces = lambda ctx: [name if parameter.required else f"[{name}]"]


def _bounds(least: float | None, most: float | None) -> str | None:
    if least is None:
        return None if most is None else f"up to {most:,.10g}"
    return f"{least:,.10g} or more" if most is None else f"{least:,.10g} to {most:,.10g}"
