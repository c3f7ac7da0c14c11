"""The progress bar of an allocation search."""

import signal
from contextlib import ExitStack
from time import perf_counter
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from twin.optimization.budget import Budget


class SearchTimer:
    """A context that times a search, shows how far it is, and lets Ctrl-C cut it short."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
        self._bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._task = self._bar.add_task("Loading the search; the first run compiles it", total=None)
        self._exits = ExitStack()
        self._began, self._skipped = perf_counter(), 0.0
        self._ended: float | None = None

    def __enter__(self) -> Self:
        self._exits.enter_context(self._bar)
        return self

    def __exit__(self, *_: object) -> None:
        self._ended = perf_counter()
        self._exits.close()

    @property
    def seconds(self) -> float:
        return round((self._ended or perf_counter()) - self._began, 4)

    def start(self, seconds: float, *, interruptible: bool) -> Budget:
        def report(cost: float) -> None:
            self._bar.update(self._task, completed=self.seconds, description=f"Best cost {cost:,.2f}")

        def run_out(*_: object) -> None:
            self._skipped = seconds
            signal.signal(signal.SIGINT, signal.default_int_handler)

        # HiGHS does not return to Python until it is done, so there Ctrl-C must end the process itself.
        earlier = signal.signal(signal.SIGINT, run_out if interruptible else signal.SIG_DFL)
        self._exits.callback(signal.signal, signal.SIGINT, earlier)
        self._bar.reset(self._task, total=seconds, description="Searching")
        self._began = perf_counter()
        return Budget(seconds, clock=lambda: perf_counter() + self._skipped, report=report)
