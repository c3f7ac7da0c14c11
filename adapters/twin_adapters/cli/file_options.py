"""Options about how to read a recorded file."""

from typing import Annotated, Any, Literal

from twin_adapters.cli.options import option


def _option(name: str, help_text: str, **more: Any) -> Any:
    return option(name, help_text, rich_help_panel="Reading files", **more)


Encoding = Annotated[str | None, _option("encoding", "The code page of a file that is not Unicode.", metavar="NAME")]
DateOrderOption = Annotated[Literal["dmy", "mdy", "ymd"] | None, _option("date-order", "Settles 01/02/2026.")]
Decimal = Annotated[Literal[".", ","] | None, _option("decimal", "The decimal mark; settles 1,234.")]
Topic = Annotated[str | None, _option("topic", "The topic of messages saved without one.", metavar="TOPIC")]
