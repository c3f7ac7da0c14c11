"""Options that `twin run` and `twin demo` share."""

from pathlib import Path
from typing import Annotated, Literal

from twin_adapters.cli.options import option

DEFAULT_LISTEN = "127.0.0.1:9464"
DEFAULT_DB = "sqlite:///twin.db"

Db = Annotated[str, option("db", "A SQLite file or a PostgreSQL database, as a SQLAlchemy URL.", metavar="URL")]
Listen = Annotated[str, option("listen", "Where the page, the API and the metrics are served.", metavar="HOST:PORT")]
TokenFile = Annotated[
    Path | None,
    option("token-file", "Holds the token that callers must send. Or set TWIN_TOKEN.", rich_help_panel="HTTP access"),
]
NoToken = Annotated[bool, option("no-token", "Serve other machines without a token.", rich_help_panel="HTTP access")]
LogFormat = Annotated[Literal["text", "json"], option("log-format", "Of standard error.", rich_help_panel="Logs")]
LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"], option("log-level", "The least to log.", rich_help_panel="Logs")
]
