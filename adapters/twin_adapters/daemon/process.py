"""What belongs to the process as a whole: its signals, its logs and how it ends."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from twin.util.errors import InputError
from twin_adapters.daemon.logs import set_up_logs
from twin_adapters.garbage import rare_collections, return_large_blocks

log = logging.getLogger(__name__)

_ECHO_SECONDS = 0.5
"""`make` and `timeout` pass on a signal that the process has just had from the terminal."""
_SWITCH_SECONDS = 0.001


class Process:
    """The first SIGINT or SIGTERM asks for a clean stop, and a second ends the process at once."""

    def __init__(self, log_format: str, log_level: str) -> None:
        self._logs = set_up_logs(log_format, log_level)
        self._signalled: float | None = None
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._on_signal)
        # A commit gives up the GIL a dozen times, and each time waits this long for a busy model to hand it back.
        sys.setswitchinterval(_SWITCH_SECONDS)
        return_large_blocks()

    def stopping(self) -> bool:
        self._logs.summarise()
        return self._signalled is not None

    def hangups(self) -> Callable[[], bool]:
        """From now on SIGHUP does not end the process. The function tells whether one has come since its last call."""
        received: list[int] = []
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda number, _frame: received.append(number))

        def take() -> bool:
            count = len(received)
            del received[:count]
            return count > 0

        return take

    def run(self, work: Callable[[], None]) -> NoReturn:
        """Exits with 0, with 2 for bad input, or with 1 for a failure."""
        status = 0
        try:
            with rare_collections():
                work()
        except InputError as error:
            print(f"twin: {error}", file=sys.stderr)
            status = 2
        except BaseException:
            log.critical("Stopping after a failure; a restart goes on from what is stored", exc_info=True)
            status = 1
        self._logs.summarise(everything=True)
        # Not through the interpreter's shutdown, which would wait for, or crash under, a thread in compiled code.
        os._exit(status)

    def _on_signal(self, number: int, _frame: object) -> None:
        if self._signalled is None:
            self._signalled = time.monotonic()
        elif time.monotonic() - self._signalled > _ECHO_SECONDS:
            os._exit(128 + number)
