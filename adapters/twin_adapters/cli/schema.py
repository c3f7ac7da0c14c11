"""`twin schema`."""

import json
from typing import Annotated, Literal

import typer

_DIALECT = "https://json-schema.org/draft/2020-12/schema"


def schema(
    subject: Annotated[
        Literal["site", "events", "decision"],
        typer.Argument(metavar="SUBJECT", help="site, events (a message: one event or an array), or decision."),
    ],
) -> None:
    """Print the JSON Schema of the site file, of event messages or of a decision.

    Example: twin schema site > site.schema.json
    """
    from pydantic import TypeAdapter

    from twin.config.site import Site
    from twin.schema.decisions import Decision
    from twin.schema.event_models import AnyEventModel

    if subject == "site":
        found = Site.model_json_schema()
        found["properties"]["$schema"] = {"type": "string"}
    elif subject == "events":
        found = TypeAdapter(AnyEventModel | list[AnyEventModel]).json_schema()
    else:
        found = Decision.model_json_schema(mode="serialization")
    # A model fills in its own type or kind, where a file or a message must name it.
    for definition in found["$defs"].values():
        tags = [key for key, value in definition.get("properties", {}).items() if "const" in value]
        definition["required"] = list(dict.fromkeys([*tags, *definition.get("required", ())]))
    print(json.dumps({"$schema": _DIALECT, **found}, indent=2))
