"""Has a daemon's models compiled in the background, and decides what a call does until its code is there.

A call waits, unless it is made inside `without_waiting`. There it is interpreted, or raises NotCompiledError.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numba

from twin.util.code_cache import Signature, cache_directories
from twin.util.compiled import CompiledFunction, NotCompiledError
from twin.util.interpreted import interpret
from twin_adapters.compiling.child import CompilerProcess

log = logging.getLogger(__name__)

_IDLE_SECONDS = 5.0


@dataclass(slots=True)
class Attempt:
    """Work that waits for no compiler."""

    deadline: float | None
    """Until when it may interpret, in the thread's CPU time."""
    fewer_runs: bool
    missed: set[CompiledFunction] = field(default_factory=set)
    """The functions that it has called and that were not compiled."""

    def is_over(self) -> bool:
        return self.deadline is None or time.thread_time() > self.deadline


_attempt: ContextVar[Attempt | None] = ContextVar("attempt", default=None)


@contextmanager
def without_waiting(seconds: float = 0.0, *, fewer_runs: bool = False) -> Iterator[Attempt]:
    """On this thread, what is not compiled is interpreted for so many `seconds`, and after that refused."""
    attempt = Attempt(time.thread_time() + seconds if seconds else None, fewer_runs)
    token = _attempt.set(attempt)
    try:
        yield attempt
    finally:
        _attempt.reset(token)


class BackgroundCompiler:
    """Compiles functions in the order of their first calls. Its thread and its process last while there is work."""

    def __init__(self) -> None:
        self.finished = 0
        """The number of functions that it has dealt with."""
        self._changed = threading.Condition()
        self._queue: dict[CompiledFunction, Signature] = {}
        self._failed: set[tuple[CompiledFunction, Signature]] = set()
        self._is_running = self._compiles_here = False
        self._process: CompilerProcess | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._queue)

    def is_compiling(self, functions: set[CompiledFunction]) -> bool:
        return any(function in self._queue for function in functions)

    def install(self) -> None:
        """From now on it compiles for the whole process."""
        CompiledFunction.substitute = self._substitute

    def _substitute(self, function: CompiledFunction, arguments: tuple[Any, ...]) -> Callable[..., Any] | None:
        attempt = _attempt.get()
        while function in self._queue or self._request(function, arguments):
            if attempt:
                attempt.missed.add(function)
                if attempt.is_over():
                    raise NotCompiledError
                return partial(_interpret, function, attempt)
            with self._changed:
                self._changed.wait_for(lambda: function not in self._queue)
        return None

    def _request(self, function: CompiledFunction, arguments: tuple[Any, ...]) -> bool:
        """False if the caller can go on by itself: to load the code, or to meet the compiler's error."""
        signature = tuple(map(numba.typeof, arguments))
        if signature in function.overloads or (function, signature) in self._failed:
            return False
        # Loading takes numba's one lock, which a compilation in this process holds.
        if function.code_cache.read(signature) and not self._compiles_here:
            return False
        with self._changed:
            self._queue.setdefault(function, signature)
            self._changed.notify_all()
            if not self._is_running:
                self._is_running = True
                threading.Thread(target=self._run, name="compiler", daemon=True).start()
        return True

    def _run(self) -> None:
        began = ended = time.monotonic()
        place = cache_directories()[1]
        kept = f"they are kept in {place}" if place else "set NUMBA_CACHE_DIR to a writable directory to keep them"
        log.info("Compiling models in the background; %s", kept)
        while True:
            with self._changed:
                if not self._changed.wait_for(lambda: self._queue, _IDLE_SECONDS):
                    self._end_process()
                    self._is_running = False
                    break
                function, signature = next(iter(self._queue.items()))
            try:
                self._compile(function, signature)
            except Exception:
                log.exception("Failed to compile %s", function.__name__)
                self._failed.add((function, signature))
            with self._changed:
                del self._queue[function]
                self.finished += 1
                self._changed.notify_all()
            ended = time.monotonic()
        log.info("Compiled the models in %.0f s", ended - began)

    def _compile(self, function: CompiledFunction, signature: Signature) -> None:
        try:
            if not function.code_cache.read(signature):
                self._process = self._process or CompilerProcess()
                function.code_cache.keep(signature, self._process.compile(function, signature))
        except OSError as error:
            log.warning("The compiler's process failed (%s), so the daemon compiles %s", error, function.__name__)
            self._end_process()
            self._compiles_here = True
        try:
            function.compile(signature)
        finally:
            self._compiles_here = False

    def _end_process(self) -> None:
        if self._process:
            self._process.close()
        self._process = None


def _interpret(function: CompiledFunction, attempt: Attempt, *arguments: Any) -> Any:
    try:
        return interpret(function, arguments, attempt.is_over, attempt.fewer_runs)
    except NotCompiledError:
        raise
    except Exception as error:  # Python is stricter than numba. A real fault shows once the code is compiled.
        log.debug("Failed to interpret %s", function.__name__, exc_info=True)
        raise NotCompiledError from error


COMPILER = BackgroundCompiler()
