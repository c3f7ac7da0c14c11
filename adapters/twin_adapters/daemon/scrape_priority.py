"""Lets a scrape have the interpreter to itself, but for the commits, which never pause."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_SECONDS = 0.2
_REST_PER_USE = 4


class ScrapePriority:
    """Threads share the GIL evenly, so beside two busy models a scrape would take three times as long.

    It is held briefly and a fifth of the time at most, so that no flood of scrapes can starve the models.
    """

    def __init__(self) -> None:
        self._free = threading.Event()
        self._free.set()
        self._ends = self._next_use = 0.0

    @contextmanager
    def taken(self) -> Iterator[None]:
        """For one thread, on which uses may overlap. One that comes too soon goes without."""
        began = time.monotonic()
        if began < self._next_use or not self._free.is_set():
            yield
            return
        self._ends = began + _LONGEST_SECONDS
        self._free.clear()
        try:
            yield
        finally:
            self._free.set()
            now = time.monotonic()
            self._next_use = now + _REST_PER_USE * min(now - began, _LONGEST_SECONDS)

    def yield_to_scrapes(self) -> None:
        """Call it between pieces of work, holding no lock."""
        if not self._free.is_set():
            self._free.wait(self._ends - time.monotonic())
