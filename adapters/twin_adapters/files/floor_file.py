"""Reads the floor that `twin allocate` plans."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from twin.optimization.allocation.floor import FloorSpec
from twin.schema.event_fields import printable
from twin.util.errors import InputError
from twin.util.wording import cause, key_path, shown, suggestion
from twin_adapters.files.documents import read_toml_or_json


def load_floor(path: Path) -> FloorSpec:
    document = read_toml_or_json(path)
    if not isinstance(document, dict) or not document.keys() & {"stations", "racks", "orders"}:
        raise InputError(f"{path}: a floor needs `batch_capacity`, `stations`, `racks` and `orders`")
    # Other keys are the user's own, but a misspelt weight would silently leave the default in force.
    unset = FloorSpec.model_fields.keys() - document.keys()
    for key in sorted(document.keys() - FloorSpec.model_fields.keys()):
        if (hint := suggestion(key, sorted(unset))).startswith("did you mean"):
            raise InputError(printable(f"{path}: {key}: unknown key; {hint}"))
    try:
        return FloorSpec.model_validate(document)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        raise InputError(printable(f"{path}: {_place(first['loc'], document)}: {cause(first)}")) from None


def _place(location: tuple[int | str, ...], document: dict[str, Any]) -> str:
    """With the id of the station, rack or order, which is easier to find than its place in a long list."""
    if len(location) < 3 or not isinstance(entry := document[str(location[0])][location[1]], dict) or "id" not in entry:
        return key_path(location)
    return f"{key_path(location[:2])} (id {shown(entry['id'])}): {key_path(location[2:])}"
