"""Digests of all that a compiled function's machine code depends on.

Numba's own cache looks only at a function's file, and so misses a change to a callee or a constant in another one.
These follow the bytecode into both, and ignore comments, docstrings and line numbers.
"""

from collections.abc import Iterator
from hashlib import sha256
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def code_digest(function: FunctionType) -> str:
    package = function.__module__.partition(".")[0]
    return digest(*_describe(function, (), package, set()))


def digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:20]


def names_in(code: CodeType) -> tuple[str, ...]:
    """The globals and attributes that it reads, also in its inner functions."""
    inner = [name for it in code.co_consts if isinstance(it, CodeType) for name in names_in(it)]
    return (*code.co_names, *inner)


def _describe(value: Any, names: tuple[str, ...], package: str, seen: set[object]) -> Iterator[object]:
    """`names` are those that the function at hand reads, which may be attributes of a module."""
    if hasattr(value, "py_func"):
        yield "compiled"
        value = value.py_func
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] == package:
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _of_code(value.__code__, value.__doc__)
            names = names_in(value.__code__)
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _describe((*used, *cells, value.__defaults__), names, package, seen)
    elif isinstance(value, ModuleType) and value.__name__.partition(".")[0] == package:
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _describe(tuple(vars(value).get(name) for name in names), names, package, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for part in value:
            yield from _describe(part, names, package, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, sha256(value.tobytes()).digest()
    elif isinstance(value, int | float | complex | str | bytes | range | np.generic | np.dtype | None):
        yield value
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", ()), getattr(value, "_field_defaults", ())
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _of_code(code: CodeType, docstring: str | None) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _of_code(constant, None)
        elif isinstance(constant, frozenset):
            yield sorted(map(repr, constant))
        else:
            yield None if constant is docstring else constant
