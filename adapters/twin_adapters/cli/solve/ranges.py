"""Reads the value of `--sweep`."""

import math
from dataclasses import dataclass

from twin.util.errors import InputError
from twin.util.wording import shown

_POINTS = 21
_MOST_POINTS = 500
_FORMS = "write FIGURE=FROM:TO, FIGURE=FROM:TO:POINTS or FIGURE=A,B,C, such as load=0.1:0.9"


@dataclass(frozen=True, slots=True)
class Range:
    """`spaced` values were spread evenly between two ends, and not listed one by one."""

    figure: str
    values: tuple[float, ...]
    spaced: bool

    def of_type(self, number: type) -> list[float]:
        if number is float:
            return list(self.values)
        if self.spaced:
            return sorted({round(value) for value in self.values})
        return [int(value) if value.is_integer() else value for value in self.values]


def parse_range(text: str) -> Range:
    figure, _, written = text.partition("=")
    figure = figure.strip().replace("-", "_").removesuffix(".mean")
    if not figure or not written.strip() or written.count(":") > 2:
        raise InputError(f"--sweep: cannot read {shown(text)}; {_FORMS}")
    if ":" not in written:
        values = sorted({_number(part) for part in written.split(",")})
        _check_count(len(values), 1)
        return Range(figure, tuple(values), spaced=False)
    first, last, count, *_ = [*map(_number, written.split(":")), _POINTS]
    _check_count(count, 2)
    # Twelve digits drop what rounding adds, so that 0.3 is not shown as 0.30000000000000004.
    spread = {float(f"{first + (last - first) / (count - 1) * step:.12g}") for step in range(1, int(count) - 1)}
    return Range(figure, tuple(sorted({first, *spread, last})), spaced=True)


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(f"--sweep: {shown(text.strip())} is not a number of 0 or more; {_FORMS}")
    return number


def _check_count(count: float, least: int) -> None:
    if count != int(count) or not least <= count <= _MOST_POINTS:
        raise InputError(f"--sweep: takes a whole number of points from {least} to {_MOST_POINTS}, not {count:g}")
