"""What other systems call our fields and events."""

import re
from collections.abc import Iterable

from twin_adapters.drafting.records import Place
from twin_adapters.emulator.history_columns import USUAL_NAMES
from twin_adapters.files.tables import column_key


def _ids(things: str) -> tuple[str, ...]:
    return tuple(thing + ending for thing in things.split() for ending in ("", "id", "name", "no", "nr", "code"))


# The likeliest first.
_FIELD_NAMES = {
    "order": (*USUAL_NAMES["order"], *_ids("job case task ticket mission auftrag auftrags")),
    "station": _ids("station workstation workplace resource machine bench lane chute port location platz"),
    "robot": _ids("robot vehicle agv amr picker packer operator worker employee user head"),
    "sku": (*USUAL_NAMES["sku"], *_ids("artikel activity")),
    "qty": (*USUAL_NAMES["quantity"], "menge", "amount", "count"),
    "due": ("due", "dueat", "duedate", "duetime", "deadline", "cutoff", "shipby"),
}
_ENDS = "finish|done|end|complet|confirm|success|fertig"
_EVENT_WORDS = {
    "cancel|abort|storn": "order.cancelled",
    "tote": "tote.arrived",
    "resum|recover": "robot.resumed",
    f"pick.*({_ENDS}|stop)|({_ENDS}).*pick|picked": "robot.pick_finished",
    "stop|fault|halt|pause": "robot.stopped",
    "creat|new|schedul|receiv|placed|queued|open|ordered|angelegt|order.*arriv": "order.created",
    "arriv|enter": "robot.arrived",
    "depart|leav|left": "robot.departed",
    "start|begin|began|progress|running|picking": "robot.pick_started",
    "assign|releas": "order.assigned",
    "finish|done|^end|end$|complet|success|closed|shipped|packed|fertig": "order.completed",
}
TIME_WORDS = re.compile(r"time|date|zeit|datum|stamp|epoch|when|^t$|ts$|at$|^day$", re.IGNORECASE)


def find_field(field: str, places: Iterable[Place]) -> Place | None:
    """A path is known by its last steps, so that `data.order.id` is an order."""
    by_name: dict[str, Place] = {}
    for place in places:
        steps = re.split(r"[.:]", place.name)
        for first in range(len(steps)):
            by_name.setdefault(column_key("".join(steps[first:])), place)
    return next((by_name[name] for name in _FIELD_NAMES[field] if name in by_name), None)


def event_type(text: str) -> str | None:
    return next((name for words, name in _EVENT_WORDS.items() if re.search(words, text[:80].casefold())), None)
