"""Runs a compiled function as plain Python: some hundred times slower, with the same result, and with no compiler.

It runs copies of the function and of its callees, whose globals stand in for what numba does differently. Records have
their fields as attributes, `np.random` is private to the call, and integers overflow in silence.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from random import Random
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from twin.util.code_digest import names_in
from twin.util.compiled import NotCompiledError

_STEPS_PER_CHECK = 256


def interpret(function: Any, arguments: tuple[Any, ...], is_over: Callable[[], bool], fewer_runs: bool = False) -> Any:
    """Raises NotCompiledError soon after `is_over()`.

    With `fewer_runs`, a named tuple among the arguments that has a method of that name is replaced by what it returns.
    """
    copy = _Copies(function.__module__.partition(".")[0], is_over).of(function, ())
    with np.errstate(all="ignore"):
        return _unwrapped(copy(*_wrapped(arguments, fewer_runs)))


class _Row:
    """A record in a `_Table`. A subclass for each record type has a property for each field."""

    __slots__ = ("_at", "_columns", "_rows")

    def __init__(self, rows: Any, columns: list[Any], at: Any) -> None:
        self._rows, self._columns, self._at = rows, columns, at


class _Table:
    """A view of an array of records, about twenty times quicker to read than a `numpy.recarray`."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self._columns = [array[name] for name in array.dtype.names]
        self._row_type = _row_type(array.dtype)
        self._made: dict[Any, _Row] = {}

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self.array)))

    def __getattr__(self, name: str) -> Any:
        return self.array[name] if name in self.array.dtype.names else getattr(self.array, name)

    def __getitem__(self, at: Any) -> Any:
        try:
            return self._made[at]
        except (KeyError, TypeError):
            part = self.array[at]
        if not isinstance(part, np.void):
            return _wrapped(part)
        row = self._made[at] = self._row_type(self.array, self._columns, at)
        return row

    def __setitem__(self, at: Any, value: Any) -> None:
        self.array[at] = _unwrapped(value)


@cache
def _row_type(record: Any) -> type[_Row]:
    def field(place: int) -> property:
        def write(row: _Row, value: Any) -> None:
            row._columns[place][row._at] = value

        if record[place] == np.bool_:  # Numpy's booleans do not add up as numbers.
            return property(lambda row: bool(row._columns[place][row._at]), write)
        return property(lambda row: row._columns[place][row._at], write)

    return type("Row", (_Row,), {"__slots__": (), **{name: field(place) for place, name in enumerate(record.names)}})


def _wrapped(value: Any, fewer_runs: bool = False) -> Any:
    if isinstance(value, tuple):
        if fewer_runs and hasattr(value, "fewer_runs"):
            value = value.fewer_runs()
        return _like(value, [_wrapped(part, fewer_runs) for part in value])
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _Table(value)
    return np.float64(value) if isinstance(value, float) else value  # In a kernel, dividing by zero is no error.


def _unwrapped(value: Any) -> Any:
    if isinstance(value, _Row):
        return value._rows[value._at]
    if isinstance(value, _Table):
        return value.array
    if isinstance(value, tuple):
        return _like(value, [_unwrapped(part) for part in value])
    return value.item() if isinstance(value, np.number | np.bool_) else value


def _like(original: Any, parts: list[Any]) -> Any:
    return original._make(parts) if hasattr(original, "_make") else tuple(parts)


class _NumbaRandom(np.random.RandomState):
    """Numba's `np.random`, which draws gammas by the standard library's method and not by numpy's."""

    def standard_gamma(self, shape: Any, size: Any = None) -> Any:
        return Random.gammavariate(self, shape, 1.0)  # type: ignore[arg-type]


class _Copies:
    """The functions of one call. Each call among them, and each turn of a `range`, is a step towards the next check."""

    def __init__(self, package: str, is_over: Callable[[], bool]) -> None:
        self._package = package
        self._is_over = is_over
        self._steps = 0
        self._made: dict[FunctionType, Callable[..., Any]] = {}
        self._numpy = {
            "random": _NumbaRandom(),
            "zeros": lambda *arguments, **options: _wrapped(np.zeros(*arguments, **options)),
            "empty": lambda *arguments, **options: _wrapped(np.empty(*arguments, **options)),
        }

    def of(self, value: Any, names: tuple[str, ...]) -> Any:
        """What stands in for a global of a function that reads these `names`."""
        value = getattr(value, "py_func", value)
        if value is np:
            used = {name: vars(np)[name] for name in names if name in vars(np)}
            return SimpleNamespace(**used | self._numpy)
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] == self._package:
            return SimpleNamespace(**{name: self.of(vars(value)[name], ()) for name in names if name in vars(value)})
        if isinstance(value, FunctionType) and value.__module__.partition(".")[0] == self._package:
            return self._made.get(value) or self._copy(value)
        return _wrapped(value)

    def _copy(self, function: FunctionType) -> Callable[..., Any]:
        scope: dict[str, Any] = {"range": self._range, "__builtins__": function.__globals__["__builtins__"]}
        copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)

        def call(*arguments: Any, **options: Any) -> Any:
            self._step()
            return copy(*arguments, **options)

        self._made[function] = call
        names = names_in(function.__code__)
        scope |= {name: self.of(function.__globals__[name], names) for name in names if name in function.__globals__}
        return call

    def _range(self, *bounds: int) -> Iterable[int]:
        self._step()
        numbers = range(*bounds)
        return numbers if len(numbers) < _STEPS_PER_CHECK else self._stepping(numbers)

    def _stepping(self, numbers: range) -> Iterator[int]:
        for number in numbers:
            self._step()
            yield number

    def _step(self) -> None:
        if not self._steps % _STEPS_PER_CHECK and self._is_over():
            raise NotCompiledError
        self._steps += 1
