"""Threads whose death is noticed, and a lock that takes turns."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from twin_adapters.sql.writer import ClosedError


class Workers:
    """Keeps the first exception that ends one of its threads, for the main thread to raise."""

    def __init__(self) -> None:
        self._failure: BaseException | None = None

    def start(self, name: str, work: Callable[[], object]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except ClosedError:
                pass  # Whoever closed the writer knows why.
            except BaseException as error:
                error.add_note(f"in the thread {name!r}")
                self._failure = self._failure or error

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    def check(self) -> None:
        if self._failure is not None:
            raise self._failure


class FairLock:
    """A plain lock goes back to a busy thread before a waiting one has woken. Here the waiter holds the door."""

    def __init__(self) -> None:
        self._door, self._room = threading.Lock(), threading.Lock()

    def __enter__(self) -> None:
        with self._door:
            self._room.acquire()

    def __exit__(self, *_: object) -> None:
        self._room.release()


class InBackground(Executor):
    """Runs one task at a time, each on a thread that does not keep the process from ending."""

    def __init__(self) -> None:
        self._turn = threading.Lock()

    def submit(self, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        result: Future[Any] = Future()

        def run() -> None:
            with self._turn:
                try:
                    result.set_result(task(*args, **kwargs))
                except Exception as error:
                    result.set_exception(error)

        threading.Thread(target=run, name="training", daemon=True).start()
        return result
