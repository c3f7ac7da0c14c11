"""The one way hot loops are compiled."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

from twin.util.code_cache import CodeCache, Signature

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
StoredFloats = Annotated[
    Floats, PlainValidator(lambda it: np.array(it, np.float64)), PlainSerializer(np.ndarray.tolist, list[float])
]
"""A vector that pydantic can write to a checkpoint."""

Function = TypeVar("Function", bound=Callable[..., object])
Result = TypeVar("Result")
Substitute = Callable[["CompiledFunction", tuple[Any, ...]], Callable[..., Any] | None]

_OPTIONS = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}
_KERNEL_OPTIONS = {"_nrt": False, "forceinline": True, "error_model": "numpy"}


class NotCompiledError(Exception):
    """A function is still being compiled, and its caller has asked not to wait. Only a daemon asks that."""


class CompiledFunction(CPUDispatcher):  # type: ignore[misc]
    """A numba function with a `CodeCache`. Once its machine code is loaded, a call runs none of this class."""

    substitute: ClassVar[Substitute | None] = None
    """Is given each call whose code is not loaded, and returns what to call. With None, it is loaded or compiled."""

    def __init__(self, function: Any) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        self.code_cache = self._cache = CodeCache(function, (_OPTIONS, _KERNEL_OPTIONS))

    def compile(self, signature: Signature) -> Any:
        with global_compiler_lock:
            if signature in self.overloads or self.code_cache.read(signature):
                return super().compile(signature)
            with self.code_cache.sole_compiler():
                return super().compile(signature)

    def _compile_for_args(self, *arguments: Any) -> Any:
        substitute = CompiledFunction.substitute
        return (substitute and substitute(self, arguments)) or super()._compile_for_args(*arguments)


def compiled(function: Function) -> Function:
    """Compile on first call, keep the result on disk, and run without the GIL so that ingest goes on meanwhile."""
    return function if numba.config.DISABLE_JIT else cast(Function, CompiledFunction(function))


def kernel(function: Function) -> Function:
    """A part of a compiled function. It cannot allocate, and so spends no time counting references to arrays."""
    return cast(Function, register_jitable(**_KERNEL_OPTIONS)(function))


def unless_compiling(function: Callable[..., Result], *arguments: object) -> Result | None:
    """The function's result, or None if it needs code that is still being compiled."""
    try:
        return function(*arguments)
    except NotCompiledError:
        return None
