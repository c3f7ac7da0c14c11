"""Runs calls on an executor, many at a time."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

Result = TypeVar("Result")


@dataclass(slots=True)
class _Batch:
    """Calls that go to the executor together. `results` is None until they have gone."""

    calls: list[Callable[[], Any]] = field(default_factory=list)
    results: Future[list[Any]] | None = None


class BatchedCalls:
    """Gathers calls before it hands them on, since waking another thread takes as long as preparing a rollout."""

    def __init__(self, executor: Executor, at_once: int) -> None:
        self._executor = executor
        self._at_once = at_once
        self._gathering = _Batch()

    def start(self, call: Callable[[], Result]) -> Callable[[], Result]:
        """The function that is returned waits for the call's result."""
        batch = self._gathering
        place = len(batch.calls)
        batch.calls.append(call)
        if len(batch.calls) >= self._at_once:
            self._send()

        def result() -> Result:
            found: Result = (batch.results or self._send()).result()[place]
            return found

        return result

    def _send(self) -> Future[list[Any]]:
        batch, self._gathering = self._gathering, _Batch()
        calls, batch.calls = batch.calls, []
        batch.results = self._executor.submit(lambda: [call() for call in calls])
        return batch.results
