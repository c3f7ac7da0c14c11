"""Guesses the mappings for one kind of foreign message or row, from a sample of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from twin.util.wording import listed, shown
from twin_adapters.decoding.sources import as_text
from twin_adapters.drafting.columns import Column, columns_of, groups_of, named, varying
from twin_adapters.drafting.findings import Findings
from twin_adapters.drafting.job_rows import JobRows, looks_like_deadline
from twin_adapters.drafting.layout import Layout
from twin_adapters.drafting.records import Record, flattened, is_list_of_objects
from twin_adapters.drafting.roles import comes_in_bursts, find_station_and_worker, order_candidates
from twin_adapters.drafting.status_rows import MOST_STATUSES, read_status_rows
from twin_adapters.drafting.steps import CANCELLED, CREATED, PICKED, STARTED
from twin_adapters.drafting.times import Times
from twin_adapters.drafting.vocabulary import SURE, Step, is_other_work, role_of, step_of
from twin_adapters.files.dates import DateOrder
from twin_adapters.files.text import PADDING

ONLY_STATION = "main"


@dataclass(frozen=True)
class Setting:
    """What is known of a feed beside its sample. `hint` is the step that its topic or file is named for."""

    timezone: str
    date_order: DateOrder | None
    hint: Step | None = None
    announced: bool = False
    """Whether another feed creates the orders."""


class NoGuessError(Exception):
    """A sample that does not look like orders. Its text says what is lacking."""


class MappingGuess:
    """From the names and values in some `records`. `see` must then be shown all of them, for the rarer values."""

    def __init__(self, records: Sequence[Record], setting: Setting) -> None:
        """Raises NoGuessError."""
        self.stations: dict[str, None] = {}
        self._setting = setting
        self._findings = Findings()
        self._when: list[str] = []
        self._records = records = self._without_other_work(records)
        self._columns = columns_of(records)
        self._times = Times(self._columns, setting.date_order, setting.timezone)
        for time in self._times.columns:
            if looks_like_deadline(time, self._times.columns):
                time.step = "due"
        free = [it for it in self._columns if it not in self._times.taken]
        self.layout = layout = self._find_layout(free)
        free = [it for it in free if it not in layout.used and it is not layout.key[0]]
        jobs = [] if layout.has_lines else groups_of(layout.key)
        self.station, self._worker = find_station_and_worker(free, layout.work, jobs)
        self._details = self._find_details(free)

    @property
    def has_picks(self) -> bool:
        """Whether its events need a station."""
        return any(name.startswith(("robot.", "tote.")) for rule in self.layout.rules for name in rule.all_types)

    def see(self, record: Record) -> bool:
        """Take note of a record's station and status. Gives whether it is one of this feed's."""
        if self.station and (name := _text(record, self.station)) and name not in self.station.null_words:
            self.stations[name] = None
        for rule in self.layout.rules:
            if rule.status and (word := _text(record, rule.status)):
                if word not in rule.table and len(rule.table) < 2 * MOST_STATUSES:
                    rule.table[word] = [CANCELLED] * (step_of(word) == "cancelled")
                    fate = "cancels an order" if rule.table[word] else "is ignored"
                    self._findings.guessed.append(f"The rare status {shown(word)} {fate}.")
                if rule.table.get(word):
                    return True
        return bool(_text(record, self.layout.key[0]))

    def mappings(self, with_stations: bool) -> list[dict[str, Any]]:
        """Without stations, all work is at one."""
        layout = self.layout
        parts = [column.source() for column in layout.key]
        fields: dict[str, Any] = {"order": parts[0] if len(parts) == 1 else {"join": parts}}
        if not with_stations:
            fields["station"] = {"value": ONLY_STATION}
        elif self.station:
            nulls = dict.fromkeys(self.station.null_words, "")
            fields["station"] = self.station.source(table=nulls) if nulls else self.station.source()
        fields["robot"] = fields.get("station")
        if worker := self._worker:
            fields["robot"] = (
                worker.source() if worker.filled(layout.work.picks) == 1 else worker.source(default="unknown")
            )
        fields |= {name: source for name, (source, _) in self._details.items()}
        order = layout.key[0]
        mappings = []
        for rule in layout.rules:
            needs_order = rule.status is None and order.counts.total() < len(order.texts)
            rule.when = [*rule.when, *self._when, *order.has_value() * needs_order]
            once = {"id": {"join": [*parts, rule.time.source]}} if layout.repeats and rule.time else {}
            dates = {"date_order": self._times.date_order} if self._times.date_order else {}
            mappings.append(rule.mapping(fields | once) | dates)
        return mappings

    def findings(self, subject: str, with_stations: bool) -> Findings:
        """`subject` names the feed and what it is made of, as in "jobs.csv has a row"."""
        layout = self.layout
        station = self.station if with_stations else None
        basis = "" if layout.key[0].role else ", by the values alone"
        roles = {"station": station, "robot": self._worker} | {name: it for name, (_, it) in self._details.items()}
        fields = [f"order is {' with '.join(map(str, layout.key))}{basis}"]
        fields += [f"{name} is {column}" for name, column in roles.items() if column]
        findings = Findings(guessed=[f"{subject} for {layout.shape}.", f"Fields: {'; '.join(fields)}."])
        findings.add(layout.findings)
        findings.add(self._findings)
        self._add_time_findings(findings)
        if not with_stations and self.has_picks:
            findings.guessed.append(
                f"No column names a station with a queue of its own, so all work is at {ONLY_STATION!r}."
            )
        if not layout.creates and any(CREATED in rule.all_types for rule in layout.rules):
            findings.to_fill_in.append(
                "When orders came in: each is taken to come when its work starts, so waits are unknown and an order's "
                "time is only that of its work. Add a column with the time of creation, and draft again."
            )
        if "priority" in self._details:
            findings.guessed.append(
                "A higher priority is more urgent. If 1 is the most urgent, turn it with a `table`."
            )
        times = [part for rule in layout.rules if rule.time for part in (rule.time.column, rule.time.clock)]
        used = {*layout.key, *layout.used, *roles.values(), *times}
        dues = [it for it in self._times.columns if it in used]
        used |= {part for it in dues for part in (it.column, it.clock)}
        names = {name for it in used if isinstance(it, Column) for name in it.place.name.split(" || ")}
        if unused := [str(it) for it in self._columns if it not in used and it.name and it.name not in names]:
            findings.guessed.append(f"Not used: {listed(unused, 12)}.")
        return findings

    def _add_time_findings(self, findings: Findings) -> None:
        times = [rule.time for rule in self.layout.rules if rule.time]
        if date := self._times.unsettled_date:
            findings.to_fill_in.append(
                f"No date settles how to read {shown(date)}. It is taken as {self._times.date_order}; "
                "if that is wrong, draft again with --date-order."
            )
        if self._setting.timezone == "UTC" and any(map(self._times.is_local, times)):
            findings.to_fill_in.append(
                "`timezone`: the times have no offset, and were read as UTC. --timezone sets it."
            )
        for time in times:
            if time.days_only:
                findings.doubts.append(f"{time} has dates but no times of day, so no wait or pick can be timed.")

    def _without_other_work(self, records: Sequence[Record]) -> Sequence[Record]:
        """A table of warehouse tasks also has those that fill no order."""
        kinds = [{it: value for it, value in record.items() if role_of(it.name)[0] == "process"} for record in records]
        for column in columns_of(kinds):
            others = [text for text in column.counts if is_other_work(text)]
            if others and len(others) < len(column.counts) <= MOST_STATUSES and column.place.is_testable:
                self._when += column.is_none_of(others)
                self._findings.guessed.append(f"Tasks whose {column} is {listed(map(shown, others))} are left out.")
                return [record for record, text in zip(records, column.texts, strict=True) if text not in others]
        return records

    def _find_layout(self, free: list[Column]) -> Layout:
        times = self._times.columns
        candidates = order_candidates(free, times)
        if not candidates:
            raise NoGuessError("no column or key names an order")
        if not times and candidates[0].place.origin == "column":
            raise NoGuessError("no column has dates and times that can be read")
        for order in candidates:
            if layout := read_status_rows(order, free, times, self._setting.announced):
                return layout
        order = candidates[0]
        layout = JobRows(order, free, times, self._setting.hint, self._setting.announced).layout()
        if not layout.rules:
            raise NoGuessError("no column has the time at which something happened")
        is_backed = len(layout.rules) > 1 or named(free, "sku") or (self._setting.hint and order.role)
        if order.score < SURE and not is_backed and not any(comes_in_bursts(order, time) for time in times):
            raise NoGuessError("no column or key names an order")
        for column in named(free, "status", "activity"):
            if len(layout.rules) == 1 and column not in layout.used and varying(column.texts, order.groups()) > 0.5:
                layout.findings.doubts.append(
                    f"{column} changes within an order, in no regular sequence, and every row was read as the same "
                    "step. If it tells what happened, make it the mapping's `type`, with a `table`."
                )
        return layout

    def _find_details(self, free: list[Column]) -> dict[str, tuple[Any, object]]:
        """The optional fields: each one's source, and what to call that in a sentence."""
        layout = self.layout
        details: dict[str, tuple[Any, object]] = {}
        sku = next(iter(named(free, "sku", "activity")), None)
        qty = next((it for it in named(free, "qty") if it.is_numeric), None)
        if sku and not layout.repeats:
            details["sku"] = (
                sku.source(default="unknown") if layout.has_lines and "" in sku.texts else sku.source(),
                sku,
            )
        elif layout.has_lines:
            # Rows are joined as an order's lines only if each has a product.
            details["sku"] = ({"value": "line"}, None)
        if qty and "sku" in details:
            details["qty"] = (qty.source(), qty)
            if any(text.startswith("-") for text in qty.counts) and qty.place.is_testable:
                self._when.append(f"!starts_with(to_string({qty.place.expression()}), '-')")
                self._findings.guessed.append(f"Rows whose {qty} is negative are returns, and are left out.")
        works_by_order = any({STARTED, PICKED} & rule.all_types for rule in layout.rules) and not layout.has_lines
        if not works_by_order and (lines := self._lines()):
            details["lines"] = lines
            if details.get("sku", (None, True))[1] is None:
                del details["sku"]
        dues = [it for it in self._times.columns if it.step == "due"]
        if dues and layout.creates:
            due = min(
                dues, key=lambda it: (it.days_only, not any(word in it.column.name.lower() for word in ("due", "dead")))
            )
            details["due"] = (due.as_deadline(), due)
        for priority in named(free, "priority")[:1] * layout.creates:
            if len(priority.counts) > 1 and all(text.isdecimal() and len(text) < 5 for text in priority.counts):
                details["priority"] = (priority.source(), priority)
        return details

    def _lines(self) -> tuple[Any, object] | None:
        """A list of products within a message."""
        for record in self._records:
            for place, value in record.items():
                if is_list_of_objects(value):
                    inner = columns_of([flattened(entry, "path") for entry in value])
                    found = {name: it.source() for name in ("sku", "qty") for it in named(inner, name)[:1]}
                    if "sku" in found:
                        return {place.origin: place.name, "fields": found}, shown(place.name)
        return None


def _text(record: Record, column: Column) -> str:
    value = next((record[place] for place in column.place.alternatives() if place in record), None)
    return "" if value is None or isinstance(value, list | dict) else as_text(value).strip(PADDING)
