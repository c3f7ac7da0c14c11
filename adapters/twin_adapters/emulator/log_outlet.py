"""Emulated events, written as a log."""

import gzip
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from twin.schema.events import Event, event_json
from twin.util.errors import InputError


class LogOutlet:
    """Writes one event a line. No decisions come back from a file."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def send(self, event: Event) -> None:
        self._file.write(f"{event_json(event)}\n".encode())

    def flush(self) -> None:
        self._file.flush()

    def next_decision(self) -> None:
        return None


@contextmanager
def open_log(path: Path) -> Iterator[LogOutlet]:
    """`-` is standard output, and a name that ends in .gz is compressed."""
    to_stdout = str(path) == "-"
    try:
        with ExitStack() as stack:
            # With a buffer of our own, what could not be written is not tried again when Python exits.
            file: BinaryIO = stack.enter_context(
                os.fdopen(os.dup(sys.stdout.fileno()), "wb") if to_stdout else path.open("wb")
            )
            if path.suffix.lower() == ".gz":
                # With no name or date in its header, the same run gives the same bytes.
                packed = gzip.GzipFile(filename="", mode="wb", compresslevel=4, fileobj=file, mtime=0)
                file = stack.enter_context(io.BufferedWriter(packed, 1 << 16))
            yield LogOutlet(file)
    except BrokenPipeError:
        raise  # The reader has had enough, and the command line ends quietly.
    except OSError as error:
        raise InputError(
            f"{'standard output' if to_stdout else path}: cannot write the log: {error.strerror}"
        ) from None
