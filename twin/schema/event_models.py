"""The events as pydantic models, which take every safe spelling of a field, and say what is wrong with the others."""

import operator
from functools import reduce
from types import GenericAlias
from typing import Annotated, Any, Literal, TypeAlias, cast

from msgspec import NODEFAULT, DecodeError, Struct, structs
from pydantic import BaseModel, Field, PlainSerializer, PlainValidator, TypeAdapter, create_model
from pydantic.json_schema import SkipJsonSchema

from twin.schema.amendments import Amendments
from twin.schema.events import EVENT_TYPES, Event, Line, event_fields, read_usual
from twin.util import limits
from twin.util.instants import Instant


def _model(struct: type[Struct], own_types: dict[str, Any], **first: Any) -> type[BaseModel]:
    """A model with the struct's name and fields. Those in `own_types` have another type there."""
    fields: dict[str, Any] = first | {
        it.name: (own_types.get(it.name, it.type), ... if it.default is NODEFAULT else it.default)
        for it in structs.fields(struct)
    }
    return create_model(struct.__name__, __doc__=struct.__doc__, **fields)


_LINES: Any = GenericAlias(list, _model(Line, {})) | None
_AMENDMENTS: TypeAlias = SkipJsonSchema[Amendments | None]
_OWN_TYPES = {
    "time": Instant,
    "due": Instant | None,
    "lines": Annotated[_LINES, Field(max_length=limits.LINES_PER_ORDER)],
    "twin_amendments": _AMENDMENTS,
}
EVENT_MODELS = {
    name: _model(struct, _OWN_TYPES, id=None, time=None, type=(Literal[name], name))
    for name, struct in EVENT_TYPES.items()
}
AnyEventModel: Any = Annotated[reduce(operator.or_, EVENT_MODELS.values()), Field(discriminator="type")]
_ANY_EVENT = TypeAdapter(AnyEventModel)


def event_of(model: BaseModel) -> Event:
    """The event that one of `EVENT_MODELS` has read."""
    fields = model.__dict__.copy()
    if lines := fields.get("lines"):
        fields["lines"] = [Line(it.sku, it.qty, it.station) for it in lines]
    return EVENT_TYPES[fields.pop("type")](**fields)


def model_of(event: Event) -> BaseModel:
    return cast(BaseModel, _ANY_EVENT.validate_python(event_fields(event)))


def event_from(fields: Any) -> Event:
    """From a JSON object whose times have offsets. Raises pydantic's ValidationError."""
    return event_of(_ANY_EVENT.validate_python(fields))


def read_event(text: str) -> Event:
    """From its line in a log or in the journal. Raises pydantic's ValidationError."""
    try:
        return read_usual(text)
    except DecodeError:
        return event_of(_ANY_EVENT.validate_json(text))


StoredEvent = Annotated[Event, PlainValidator(event_from), PlainSerializer(event_fields)]
"""An event that pydantic can write to a checkpoint."""
