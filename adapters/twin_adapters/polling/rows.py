"""A poll's rows, through the site's mappings. Each is read as a row of a CSV export would be."""

import json
from collections import Counter
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

from twin.config.feeds import Mapping
from twin.config.polls import Poll
from twin.config.site import Site
from twin.schema.events import Event, OrderCreated, event_json
from twin.util.instants import format_instant
from twin.util.stream_clock import StreamClock
from twin.util.wording import listed, shown
from twin_adapters.decoding.mapper import Mapper, apply_all
from twin_adapters.decoding.outcomes import Accepted, Outcome, reject, stable_id
from twin_adapters.decoding.sources import as_text, columns_of, uses_topic
from twin_adapters.decoding.validation import EventValidator
from twin_adapters.files.text import PADDING
from twin_adapters.polling.source import PollError, Row, find_column, matching_columns
from twin_adapters.replay.entries import is_for_file
from twin_adapters.replay.rows import EVENT_COLUMNS

_TRAITS = ("order", "robot", "station", "sku")

Cells = list[Any]


def cells_of(row: Row) -> Cells:
    """A row's values as an export would spell them. Only JSON and arrays keep their shape."""
    return [_cell(value) for value in row]


def _cell(value: object) -> Any:
    if isinstance(value, str):
        return value.strip(PADDING)
    if value is None:
        return ""
    if isinstance(value, dict | list):
        return json.loads(json.dumps(value, default=_cell))
    if isinstance(value, Decimal):
        return format(value.to_integral() if value.is_finite() and value == value.to_integral() else value, "f")
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return as_text(value.total_seconds())
    return bytes(value).hex() if isinstance(value, bytes | memoryview) else as_text(value)


class RowMapper:
    """Maps a poll's rows with the mappings whose columns it has, or else as events' own fields.

    A row that is changed is read again, so the id of an event rests only on what stays the same in its row.
    """

    def __init__(self, poll: Poll, site: Site) -> None:
        self.notes: list[str] = []
        self._poll = poll
        self._site = site
        self._columns: list[str] = []
        self._mappers: list[Mapper] = []
        self._named: list[tuple[str, int]] = []
        self._key: list[int] | None = None
        self._has_own_ids = False

    @property
    def mappings(self) -> list[Mapping]:
        return [mapper.mapping for mapper in self._mappers]

    def fit(self, columns: list[str]) -> None:
        """Chooses the mappings for these columns. Raises PollError if none fits."""
        if columns == self._columns:
            return
        mappings = sorted(self._choose(columns), key=lambda mapping: mapping.type.value != "order.created")
        key = [find_column(columns, name, "key") for name in self._poll.key]
        names = dict.fromkeys(name for mapping in mappings for name in columns_of(mapping))
        self._named = [(name, find_column(columns, name, "mapping")) for name in names]
        validator = EventValidator(self._site)
        clock = StreamClock()
        self._mappers = [Mapper(mapping, self._site, validator, clock) for mapping in mappings]
        # A table with several times for a job fills them in one by one.
        times = {(repr(it.fields["time"]), repr(it.fields.get("time_shift"))) for it in mappings}
        self._key = key if key or len(times) > 1 else None
        self._has_own_ids = all("id" in mapping.fields for mapping in mappings)
        self._columns = columns

    def translate(self, cells: Cells) -> list[Outcome]:
        """A row's events and rejects, in any of the site's zones."""
        item = {name: cells[index] for name, index in self._named}
        try:
            outcomes = apply_all(self._mappers, item, [], None)
        except Exception as error:  # Or this row would hold up all that follow it.
            return [reject(None, f"the decoder failed: {error!r}", item)]
        if not self._has_own_ids:
            self._give_ids([outcome for outcome in outcomes if type(outcome) is Accepted], cells)
        return outcomes

    def packed(self, cells: Cells) -> bytes:
        """A row as `translate_packed` takes it."""
        return json.dumps([self._columns, cells]).encode()

    def translate_packed(self, payload: bytes) -> list[Outcome]:
        columns, cells = json.loads(payload)
        try:
            self.fit(columns)
        except PollError as error:
            return [reject(None, str(error), dict(zip(columns, cells, strict=True)))]
        return self.translate(cells)

    def _give_ids(self, accepted: list[Accepted], cells: Cells) -> None:
        row = cells if self._key is None else [cells[index] for index in self._key]
        earlier = Counter[str]()
        for it in accepted:
            event = it.event
            traits = [] if row else _traits(event)
            identity = stable_id(self._poll.name, row, event.type, event.time, traits)
            earlier[identity] += 1
            # Ids that begin with their time are neighbours in the journal's index.
            event.id = f"{format_instant(event.time)[:16]}/{identity}:{earlier[identity]}"
            it.text = event_json(event)
            it.id_is_ours = True

    def _choose(self, columns: list[str]) -> list[Mapping]:
        names = (Path(self._poll.name), Path(f"{self._poll.name}.csv"))
        candidates = {
            number: mapping
            for number, mapping in enumerate(self._site.mappings, 1)
            if any(is_for_file(mapping, name) for name in names) and not (uses_topic(mapping) or mapping.text)
        }
        lacks = {number: _lacks(mapping, columns) for number, mapping in candidates.items()}
        if usable := [mapping for number, mapping in candidates.items() if not lacks[number]]:
            self.notes = [f"mapping {number} is not used: it needs {listed(it)}" for number, it in lacks.items() if it]
            return usable
        present = {name: {"column": name} for name in EVENT_COLUMNS if matching_columns(columns, name)}
        if "type" in present and "time" in present:
            head = {"type": present.pop("type"), "zone": present.pop("zone", None)}
            return [Mapping.model_validate(head | {"fields": present})]
        header = f"the query's columns are {listed(map(shown, columns), 20)}"
        if not candidates:
            raise PollError(f"{header}; the site file needs a mapping for them, with no `file` or with the poll's name")
        number = min(lacks, key=lambda it: len(lacks[it]))
        raise PollError(f"{header}; mapping {number} needs {listed(lacks[number])}")


def _lacks(mapping: Mapping, columns: list[str]) -> list[str]:
    lacks = [f"the column {name!r}" for name in columns_of(mapping) if not matching_columns(columns, name)]
    return lacks if "time" in mapping.fields else [*lacks, "a `time` among its fields"]


def _traits(event: Event) -> list[Any]:
    """What tells two events of one type and time apart, where no key does."""
    if isinstance(event, OrderCreated):  # Its station may be filled in later.
        return [event.order, [line.sku for line in event.lines or ()]]
    return [getattr(event, name, None) for name in _TRAITS]
