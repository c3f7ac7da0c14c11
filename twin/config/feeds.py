"""The site file's description of foreign feeds: mappings and VDA 5050 fleets."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

import jmespath
from jmespath.exceptions import JMESPathError
from jmespath.functions import Functions
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from twin.config.figures import Label, Section
from twin.config.patterns import check_pattern
from twin.schema.event_models import EVENT_MODELS

_PLAIN_NAME = re.compile(r"[\w :/#%$-]+")
_FUNCTIONS: dict[str, Any] = Functions.FUNCTION_TABLE


def _as_jmespath(text: str) -> str:
    """A name that JMESPath would want in quotes, such as org:resource, may go without."""
    try:
        _check_functions(jmespath.compile(text).parsed)
    except JMESPathError as error:
        if _PLAIN_NAME.fullmatch(text):
            return f'"{text}"'
        place = f" at character {position + 1}" if (position := getattr(error, "lex_position", None)) else ""
        raise ValueError(f"{text!r} is not valid JMESPath{place}; write a column as {{ column = NAME }}") from None
    return text


def _check_functions(node: Any) -> None:
    if isinstance(node, dict):
        if node["type"] == "function_expression" and node["value"] not in _FUNCTIONS:
            raise ValueError(f"JMESPath has no function {node['value']}()")
        for child in node["children"]:
            _check_functions(child)


def _check_filter(topic: str) -> str:
    levels = topic.split("/")
    if not topic or "\0" in topic or "#" in levels[:-1] or any(len(it) > 1 and set(it) & set("+#") for it in levels):
        raise ValueError(f"{topic!r} is not an MQTT filter: + is a whole level, and # is the whole last level")
    if topic.startswith("$share/"):
        raise ValueError("a shared subscription would split an order's events between daemons; use --zones")
    return topic


def _check_time_format(time_format: str) -> str:
    if time_format != "seconds":
        if "%" not in time_format:
            raise ValueError(f"{time_format!r} has no % codes; write it like '%d.%m.%Y %H:%M:%S'")
        try:
            datetime.strptime(datetime(2026, 1, 5, tzinfo=UTC).strftime(time_format), time_format)  # noqa: DTZ007
        except re.error:
            raise ValueError(f"{time_format!r} has the same code twice; a month is %m and a minute %M") from None
    return time_format


Expression = Annotated[str, AfterValidator(_as_jmespath)]
TopicFilter = Annotated[str, AfterValidator(_check_filter)]
Scalar = bool | int | float | str


def _path_if_text(value: object) -> object:
    if isinstance(value, dict | Source):
        return value
    return {"path" if isinstance(value, str) else "value": value}


def _value_unless_table(value: object) -> object:
    return value if isinstance(value, dict | Source) else {"value": value}


class Source(Section):
    """Where a field's value comes from: one of `path`, `message`, `column`, `topic`, `value` and `join`."""

    path: Expression | None = None
    message: Expression | None = None
    column: str | None = None
    topic: int | None = Field(None, strict=True)
    value: Any = None
    join: "tuple[PathOrSource, ...] | None" = Field(None, min_length=1)
    separator: str | None = None
    match: Annotated[str, AfterValidator(check_pattern)] | None = None
    table: dict[str, Any] | None = None
    default: Any = None
    scale: float | None = Field(None, strict=True)
    fields: "dict[Literal['sku', 'qty', 'station'], PathOrSource] | None" = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        origins = ("path", "message", "column", "topic", "value", "join")
        if sum(getattr(self, origin) is not None for origin in origins) != 1:
            raise ValueError(f"needs exactly one of {', '.join(origins)}")
        if self.topic == 0:
            raise ValueError("topic: levels count from 1, or from -1 at the end")
        return self


PathOrSource = Annotated[Source, BeforeValidator(_path_if_text, json_schema_input_type=Scalar | Source)]
ValueOrSource = Annotated[Source, BeforeValidator(_value_unless_table, json_schema_input_type=str | list[str] | Source)]
Source.model_rebuild()

MAPPED_FIELDS = {
    name: [
        *(field for field in model.model_fields if field not in ("type", "zone", "twin_amendments")),
        *(("sku", "qty") if "lines" in model.model_fields else ()),
        "time_shift",
    ]
    for name, model in EVENT_MODELS.items()
}
"""By event type, what a mapping can fill in. An order's `sku` and `qty` make its one line."""


def _conditions(when: object) -> object:
    if not isinstance(when, dict):
        return when
    return {_as_jmespath(key): values if isinstance(values, list) else [values] for key, values in when.items()}


class Mapping(Section):
    """Turns foreign messages or rows into events."""

    topic: TopicFilter | None = None
    file: str | None = None
    sheet: str | None = None
    text: bool = False
    each: Expression | None = None
    when: Annotated[
        Expression | dict[str, list[Scalar]] | None,
        BeforeValidator(_conditions, json_schema_input_type=str | dict[str, Scalar | list[Scalar]]),
    ] = None
    type: ValueOrSource
    zone: ValueOrSource | None = None
    fields: dict[str, PathOrSource]
    time_format: Annotated[str, AfterValidator(_check_time_format)] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: ZoneInfo | None = None


class Fleet(Section):
    """Vehicles that speak VDA 5050. `topic` is their topics without the last level."""

    topic: TopicFilter = "+/+/+/+"
    zone: Label | None = None
    nodes: dict[str, Label] = Field(default_factory=dict)
    pick_actions: tuple[str, ...] = ("pick",)
    sku_parameter: str = "sku"

    @model_validator(mode="after")
    def _leaves_room_for_a_level(self) -> Self:
        if self.topic.rpartition("/")[2] in ("#", "state", "order", "connection"):
            raise ValueError("topic: must end with the vehicle's serial number or +, as in 'uagv/v2/+/+'")
        return self
