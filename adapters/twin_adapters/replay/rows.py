"""The rows of a CSV export or a workbook, through the site's mappings."""

from collections.abc import Iterator

from twin.config.feeds import MAPPED_FIELDS, Mapping
from twin.config.site import Site
from twin.util.errors import InputError
from twin.util.stream_clock import StreamClock
from twin.util.wording import listed, shown
from twin_adapters.decoding.mapper import Mapper, apply_all
from twin_adapters.decoding.outcomes import Outcome, reject
from twin_adapters.decoding.sources import Getter, columns_of, compile_source, uses_topic
from twin_adapters.decoding.validation import EventValidator
from twin_adapters.files.tables import Row, Table
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import Entry, ReadOptions, is_for_file
from twin_adapters.replay.long_numbers import LongOrderNumbers

EVENT_COLUMNS = ("type", "zone", *dict.fromkeys(name for names in MAPPED_FIELDS.values() for name in names))


class NoMappingError(InputError):
    """A table whose columns fit no mapping."""


class RowReader:
    """A table's rows, read through the mappings whose columns it has, or else as events' own fields."""

    def __init__(self, file: TextFile, site: Site, options: ReadOptions) -> None:
        self.notes: list[str] = []
        self._levels = options.topic.split("/") if options.topic else []
        candidates = {number: it for number, it in enumerate(site.mappings, 1) if is_for_file(it, file.path)}
        if file.sheet is not None:
            candidates = {number: it for number, it in candidates.items() if it.sheet in (None, file.sheet)}
        expected = [column for mapping in candidates.values() for column in columns_of(mapping)]
        self._table = table = Table(file, [*expected, "type", "time"], decimal=options.decimal)
        mappings = self._choose(candidates)
        # A mapping's spelling of a column's name stands in for the file's.
        spelt = {name: index for it in mappings for name in columns_of(it) if (index := table.column(name)) is not None}
        self._others = [index for index in range(len(table.header)) if index not in spelt.values()]
        self._columns = list(spelt.items())
        validator = EventValidator(site)
        clock = StreamClock()
        # A job's later times follow from its first, so its creation is read first.
        mappings.sort(key=lambda mapping: mapping.type.value != "order.created")
        self._mappers = [Mapper(mapping, site, validator, clock) for mapping in mappings]
        for mapper in self._mappers:
            mapper.number = table.number
            self._learn_dates(mapper)

    def entries(self) -> Iterator[Entry]:
        """Each row, with its events."""
        file = self._table.file
        long_numbers = LongOrderNumbers(file.place)
        for row in self._table.rows():
            if row.problem:
                outcomes: list[Outcome] = [reject(None, row.problem, row.cells)]
            else:
                outcomes = apply_all(self._mappers, self._item(row), self._levels, None)
                long_numbers.see(outcomes)
            yield Entry(row.line, row.cells, outcomes, sheet=file.sheet)
        long_numbers.check()

    def _item(self, row: Row) -> dict[str, object]:
        """Unmapped cells go along, so that rows which differ only there get different ids."""
        cells = row.cells
        item: dict[str, object] = {name: cells[index] for name, index in self._columns}
        item[""] = [cells[index] for index in self._others]
        return item

    def _choose(self, candidates: dict[int, Mapping]) -> list[Mapping]:
        table = self._table
        lacks = {number: self._lacks(mapping) for number, mapping in candidates.items()}
        if usable := [mapping for number, mapping in candidates.items() if not lacks[number]]:
            self.notes += [
                f"{table.file.place}: mapping {number} is not used: it needs {listed(it)}"
                for number, it in lacks.items()
                if it
            ]
            return usable
        present = {name: {"column": name} for name in EVENT_COLUMNS if table.column(name) is not None}
        if "type" in present and "time" in present:
            kind = present.pop("type")
            zone = present.pop("zone", None)
            return [Mapping.model_validate({"type": kind, "zone": zone, "fields": present})]
        header = f"{table.file.place}: line {table.header_line}: the columns are {listed(map(shown, table.header), 20)}"
        if not candidates:
            raise NoMappingError(
                f"{header}; the site file needs a mapping for them, which `twin init --from` can draft"
            )
        number = min(lacks, key=lambda it: len(lacks[it]))
        raise NoMappingError(f"{header}; mapping {number} needs {listed(lacks[number])}")

    def _lacks(self, mapping: Mapping) -> list[str]:
        lacks = [f"the column {name!r}" for name in columns_of(mapping) if self._table.column(name) is None]
        if "time" not in mapping.fields:
            lacks.append("a `time` among its fields")
        if uses_topic(mapping) and not self._levels:
            lacks.append("a topic, from --topic")
        return lacks

    def _learn_dates(self, mapper: Mapper) -> None:
        mapping = mapper.mapping
        for field in ("time", "due"):
            if field in mapping.fields:
                get = compile_source(mapping.fields[field], " ")

                def text_of(row: Row, get: Getter = get) -> str:
                    item = self._item(row)
                    try:
                        return str(get(item, item, self._levels) or "")
                    except ValueError:
                        return ""

                self._table.learn_dates(mapper.dates, text_of)
