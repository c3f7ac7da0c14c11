"""The process that compiles for a daemon, so that the compiler holds neither its interpreter's lock nor its memory."""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import Any

_NICENESS = 5


class CompilerProcess:
    """The daemon's end. The process ends with its standard input, and so also when the daemon is killed."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
        )

    def compile(self, function: Any, signature: tuple[Any, ...]) -> bytes:
        """The code comes through a pipe, so nothing need be writable. Raises ChildProcessError."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests is not None
        assert answers is not None
        try:
            pickle.dump(pickle.dumps((function.__module__, function.__name__, signature)), requests)
            requests.flush()
            name, code = pickle.load(answers)
        except (OSError, EOFError, pickle.PickleError) as error:
            raise ChildProcessError("it has ended") from error
        if name != function.code_cache.file_name(signature):
            raise ChildProcessError("another version has been installed since the start")
        if not isinstance(code, bytes):
            raise ChildProcessError("the code cannot be passed on")
        return code

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError, ValueError):
            self._process.communicate()


def _serve() -> None:
    if hasattr(os, "nice"):
        with suppress(OSError):
            os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among the answers.
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            module, name, signature = pickle.loads(requests.get())
            function = getattr(import_module(module), name)
            function.compile(signature)
            pickle.dump((function.code_cache.file_name(signature), function.code_cache.read(signature)), answers)
            answers.flush()
    finally:
        os._exit(1)  # The daemon then compiles it itself, and so meets and logs the error.


if __name__ == "__main__":
    _serve()
