"""Reads a site file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args
from zoneinfo import available_timezones

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from twin.config.site import Site
from twin.schema.event_fields import printable
from twin.util.errors import InputError
from twin.util.wording import cause, key_path, shown, suggestion
from twin_adapters.files.documents import read_toml_or_json


def load_site(path: Path) -> Site:
    document = read_toml_or_json(path)
    if not isinstance(document, dict) or not document:
        raise InputError(f"{path}: a site file needs a `name` and `zones`; `twin init` writes one")
    document.pop("$schema", None)
    return parse_site(document, str(path))


def parse_site(document: dict[str, Any], origin: str) -> Site:
    try:
        return Site.model_validate(document)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better thing to report.
        first = min(error.errors(include_url=False), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(printable(f"{origin}: {_describe(first, document)}")) from None


def _describe(error: ErrorDetails, document: dict[str, Any]) -> str:
    place = _as_written(error, document)
    kind, context = error["type"], error.get("ctx", {})
    problem = cause(error)
    if kind == "extra_forbidden":
        problem = f"unknown key; {suggestion(place[-1], _keys_beside(error['loc']), most=30)}"
    elif kind in ("union_tag_invalid", "union_tag_not_found"):
        place.append(context["discriminator"].strip("'"))
        kinds = context.get("expected_tags", "").replace("'", "").split(", ")
        problem = (
            f"{context['tag']!r} is unknown; {suggestion(context['tag'], kinds)}" if "tag" in context else "is missing"
        )
    elif kind == "zoneinfo_str":
        city = str(error["input"]).rpartition("/")[2].casefold()
        like = min(
            (name for name in available_timezones() if name.casefold().endswith(f"/{city}")), default="Europe/Amsterdam"
        )
        problem = f"{shown(error['input'])} is not a time zone; write a name such as {like!r}"
    if place[:1] == ["zones"] and len(place) > 1:
        parts = [f"zone {place[1]}", key_path(place[2:])]
    elif len(place) > 1 and isinstance(place[1], int):
        parts = [f"{str(place[0]).removesuffix('s')} {place[1] + 1}", key_path(place[2:])]
    else:
        parts = [key_path(place)]
    return ": ".join(filter(None, [*parts, problem]))


def _as_written(error: ErrorDetails, document: Any) -> list[int | str]:
    """The error's location without the steps that the file lacks: a union's tag, or the index of a lone value."""
    place: list[int | str] = []
    for depth, step in enumerate(error["loc"], 1):
        in_list = isinstance(document, list) and isinstance(step, int) and step < len(document)
        if in_list or (isinstance(document, dict) and step in document):
            place.append(step)
            document = document[step]
        elif error["type"] == "missing" and depth == len(error["loc"]):
            place.append(step)
    return place


def _keys_beside(location: tuple[int | str, ...]) -> list[str]:
    """The keys of the table that holds this location."""
    models: list[type[BaseModel]] = [Site]
    for step in location[:-1]:
        inner = [
            found
            for model in models
            if step in model.model_fields
            for found in _models_in(model.model_fields[str(step)].annotation)
        ]
        tagged = [model for model in models if step in _tags(model)]
        models = inner or tagged or models
    return [field.alias or key for model in models for key, field in model.model_fields.items()]


def _tags(model: type[BaseModel]) -> tuple[Any, ...]:
    return get_args(model.model_fields["kind"].annotation) if "kind" in model.model_fields else ()


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
