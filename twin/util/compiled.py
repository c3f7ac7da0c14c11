"""The one way hot loops are compiled."""

from collections.abc import Callable
from typing import Annotated, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
StoredFloats = Annotated[
    Floats, PlainValidator(lambda it: np.array(it, np.float64)), PlainSerializer(np.ndarray.tolist, list[float])
]
"""A vector that pydantic can write to a checkpoint."""

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first call, keep the result on disk, and run without the GIL so that ingest goes on meanwhile."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # Nowhere to keep the cache, as on a read-only install with no home directory.
        return cast(Function, numba.njit(nogil=True)(function))


def kernel(function: Function) -> Function:
    """A part of a compiled function. It cannot allocate, and so spends no time counting references to arrays."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function))
