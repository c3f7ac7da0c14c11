"""Log lines as text or JSON on standard error, with floods summarised."""

import json
import logging
import sys
import time
from dataclasses import dataclass

from twin.schema.event_fields import printable
from twin.util.instants import format_instant

_FIELDS = ("zone", "decision", "repeats")
_FLOOD_SECONDS, _LINES_PER_FLOOD = 60.0, 5


class _Text(logging.Formatter):
    """Log lines for people."""

    def format(self, record: logging.LogRecord) -> str:
        line = f"{format_instant(round(record.created, 3))} {record.levelname:<7} {printable(record.getMessage())}"
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class _Json(logging.Formatter):
    """Log lines as JSON objects."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": format_instant(round(record.created, 3)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{name: getattr(record, name, None) for name in _FIELDS},
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({name: value for name, value in entry.items() if value is not None})


@dataclass(slots=True)
class _Flood:
    """How often one message has come lately."""

    began: float
    count: int = 0
    last_message: str = ""


class Summarising(logging.StreamHandler):  # type: ignore[type-arg]
    """Of warnings and errors from one line of code and one zone, writes the first few a minute and counts the rest."""

    def __init__(self, as_json: bool = False, flood_seconds: float = _FLOOD_SECONDS) -> None:
        super().__init__(sys.stderr)
        self.setFormatter(_Json() if as_json else _Text())
        self._flood_seconds = flood_seconds
        self._floods: dict[tuple[str, int, int, str | None], _Flood] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            key = (record.name, record.levelno, record.lineno, getattr(record, "zone", None))
            flood = self._floods.setdefault(key, _Flood(time.monotonic()))
            flood.count += 1
            if flood.count > _LINES_PER_FLOOD:
                flood.last_message = record.getMessage()
                return
        super().emit(record)

    def summarise(self, everything: bool = False) -> None:
        """Call it now and then: it ends the floods that are a minute old."""
        assert self.lock is not None
        with self.lock:
            for key, flood in list(self._floods.items()):
                if everything or time.monotonic() - flood.began >= self._flood_seconds:
                    del self._floods[key]
                    if (repeats := flood.count - _LINES_PER_FLOOD) > 0:
                        message = f"{repeats:,} more like this were not logged: {flood.last_message}"
                        record = logging.LogRecord(key[0], key[1], "", 0, message, None, None)
                        record.__dict__.update(zone=key[3], repeats=repeats)
                        super().emit(record)


def set_up_logs(log_format: str, level: str) -> Summarising:
    handler = Summarising(log_format == "json")
    # Libraries stay at warnings, since their debug lines may hold a connection's settings.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("twin_adapters").setLevel(level.upper())
    logging.captureWarnings(True)
    return handler
