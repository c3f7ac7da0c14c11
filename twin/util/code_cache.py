"""The cache of machine code on disk. It is the only part of `twin` that touches files, and no result depends on it.

A file is named after all that its code depends on, so versions, processes and machines can share a directory. Unlike
numba's own cache, this one also reads a directory that it cannot write to.
"""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryFile
from threading import Event
from types import FunctionType
from typing import Any
from uuid import uuid4

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from twin.util.code_digest import code_digest, digest

Signature = tuple[Any, ...]
"""Numba's types of a call's arguments."""

_KEPT_PER_FUNCTION = 12
_LOCK_TRIES, _LOCK_PAUSE_SECONDS = 3_000, 0.1
_CHECKSUM_BYTES = 32


@cache
def cache_directories() -> tuple[list[Path], Path | None]:
    """Those that are read, and the one that is written to, if any can be."""
    chosen = [Path(numba.config.CACHE_DIR)] if numba.config.CACHE_DIR else []
    if chosen and _is_writable(chosen[0]):
        return chosen, chosen[0]
    usual = [Path(__file__).parents[1] / "__pycache__" / "compiled"]
    with suppress(RuntimeError):  # The user has no home.
        usual.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "warehouse-twin")
    return chosen + usual, next(filter(_is_writable, usual), None)


class CodeCache:
    """One function's machine code for each signature. Numba calls `load_overload` and `save_overload`."""

    cache_path = None

    def __init__(self, function: FunctionType, options: object) -> None:
        self._function = function
        self._options = options
        self._name = f"{function.__module__}.{function.__name__}"
        self._in_memory: dict[str, bytes] = {}

    def file_name(self, signature: Signature) -> str:
        return f"{self._name}-{digest(self._digest, *map(_type_text, signature))}.code"

    def read(self, signature: Signature) -> bytes | None:
        """A damaged file counts as missing."""
        name = self.file_name(signature)
        if name in self._in_memory:
            return self._in_memory[name]
        for directory in cache_directories()[0]:
            with suppress(OSError):
                data = (directory / name).read_bytes()
                if data[:_CHECKSUM_BYTES] == sha256(data[_CHECKSUM_BYTES:]).digest():
                    return data[_CHECKSUM_BYTES:]
        return None

    def keep(self, signature: Signature, code: bytes) -> None:
        """On disk, or else for as long as the process lives."""
        name = self.file_name(signature)
        if directory := cache_directories()[1]:
            partial = directory / f"{uuid4().hex}.partial"
            with suppress(OSError):
                try:
                    partial.write_bytes(sha256(code).digest() + code)
                    partial.replace(directory / name)
                finally:
                    partial.unlink(missing_ok=True)
                by_age = sorted(directory.glob(f"{self._name}-*.code"), key=lambda it: it.stat().st_mtime)
                for old in by_age[:-_KEPT_PER_FUNCTION]:
                    old.unlink()
        if self.read(signature) is None:
            self._in_memory[name] = code

    @contextmanager
    def sole_compiler(self) -> Iterator[None]:
        """Wait while another process compiles the function, but not for ever, since that one may be suspended."""
        directory = cache_directories()[1]
        with ExitStack() as stack:
            if directory and sys.platform != "win32":
                import fcntl

                with suppress(OSError):
                    lock = stack.enter_context((directory / f"{self._name}.lock").open("a"))
                    for _ in range(_LOCK_TRIES):
                        with suppress(BlockingIOError):
                            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                            break
                        Event().wait(_LOCK_PAUSE_SECONDS)
            yield

    def load_overload(self, signature: Signature, context: Any) -> Any:
        context.refresh()
        code = self.read(signature)
        return None if code is None else CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Signature, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # Such code holds addresses in this process.
            self.keep(signature, dumps(result._reduce()))

    @cached_property
    def _digest(self) -> str:
        """Not before the first call, by when all that the function names is defined."""
        tools = sys.implementation.cache_tag, numba.__version__, np.__version__, numba.config.BOUNDSCHECK
        processor = cpu_target.target_context.codegen().magic_tuple()
        return digest(code_digest(self._function), self._options, tools, processor)


def _type_text(of: Any) -> str:
    """Numba's name for a named tuple leaves out its module and its fields."""
    if not isinstance(of, numba.types.BaseTuple):
        return str(of)
    named = getattr(of, "instance_class", tuple)
    return f"{named.__module__}.{named.__qualname__}{getattr(named, '_fields', '')}{[_type_text(it) for it in of]}"


def _is_writable(directory: Path) -> bool:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=directory).close()
    except OSError:
        return False
    return True
