"""The kinds of value that events are made of.

Pydantic's lax mode reads `true` as 1 and NaN as the name "nan", and its strict mode refuses "2". So each field tries
its usual form, which calls no Python, and then the one other spelling that is safe.
`Meta` gives msgspec the same bounds.
"""

import re
from typing import Annotated, Literal

from msgspec import Meta
from pydantic import BeforeValidator, GetPydanticSchema, PlainSerializer
from pydantic_core import CoreSchema
from pydantic_core import core_schema as schema

from twin.util import limits

Discipline = Literal["gated", "exhaustive", "globally-gated", "limited"]

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def printable(text: str) -> str:
    """Text with escapes for what a database, a terminal or a UTF-8 encoder would choke on."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _either(usual: CoreSchema, other: list[CoreSchema], message: str) -> GetPydanticSchema:
    union = schema.union_schema(
        [usual, schema.chain_schema([*other, usual])],
        mode="left_to_right",
        custom_error_type="field",
        custom_error_message=message,
        serialization=schema.simple_ser_schema("any"),
    )
    return GetPydanticSchema(lambda _source, _handler: union)


def _number_as_text(number: float) -> str:
    return str(whole_as_int(number))


def whole_as_int(number: float) -> int | float:
    return int(number) if number == int(number) else number


def _number(least: float, most: float) -> tuple[Meta, GetPydanticSchema]:
    return Meta(ge=least, le=most), _either(
        schema.float_schema(strict=True, allow_inf_nan=False, ge=least, le=most),
        [schema.str_schema(strict=True, max_length=40), schema.float_schema()],
        f"must be a number from {least:,.0f} to {most:,.0f}",
    )


def _whole_number(least: int, most: int) -> tuple[Meta, GetPydanticSchema]:
    return Meta(ge=least, le=most), _either(
        schema.int_schema(strict=True, ge=least, le=most),
        [schema.union_schema([schema.str_schema(strict=True, max_length=40), _JSON_NUMBER]), schema.int_schema()],
        f"must be a whole number from {least:,} to {most:,}",
    )


def _remark(value: object) -> str:
    return printable(str(value)[: limits.NAME_LENGTH])[: limits.NAME_LENGTH]


_JSON_NUMBER = schema.union_schema(
    [schema.int_schema(strict=True), schema.float_schema(strict=True, allow_inf_nan=False)], mode="left_to_right"
)

Name = Annotated[
    str,
    _either(
        schema.str_schema(strict=True, min_length=1, max_length=limits.NAME_LENGTH, pattern=r"^[^\x00-\x1f\x7f]*$"),
        [schema.no_info_after_validator_function(_number_as_text, _JSON_NUMBER)],
        f"must be a number, or text of 1 to {limits.NAME_LENGTH} characters with no control character",
    ),
    Meta(min_length=1, max_length=limits.NAME_LENGTH),
]
Count = Annotated[int, *_whole_number(0, 2**63 - 1)]
Priority = Annotated[int, *_whole_number(-(2**31), 2**31 - 1)]
VisitLimit = Annotated[int, *_whole_number(1, 10_000)]
LineCapacity = Annotated[int, *_whole_number(1, 1_000)]
ServerCount = Annotated[int, *_whole_number(1, limits.ROBOTS)]
Quantity = Annotated[float, *_number(0, limits.QUANTITY), PlainSerializer(whole_as_int)]
Coordinate = Annotated[float, *_number(-1e9, 1e9)]
Remark = Annotated[str, BeforeValidator(_remark), Meta(max_length=limits.NAME_LENGTH)]
"""Free text. It is cut short, not refused, since the event matters more than its comment."""
