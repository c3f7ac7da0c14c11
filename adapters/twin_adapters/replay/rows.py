"""The rows of a CSV export, through the site's mappings."""

from collections.abc import Iterator

from twin.config.feeds import MAPPED_FIELDS, Mapping
from twin.config.site import Site
from twin.util.errors import InputError
from twin.util.wording import listed, shown
from twin_adapters.decoding.mapper import Mapper
from twin_adapters.decoding.outcomes import Outcome, reject
from twin_adapters.decoding.sources import Getter, columns_of, compile_source, uses_topic
from twin_adapters.decoding.validation import EventValidator
from twin_adapters.files.dates import DateReader
from twin_adapters.files.tables import Row, Table
from twin_adapters.files.text import TextFile
from twin_adapters.replay.entries import Entry, ReadOptions, is_for_file

EVENT_COLUMNS = ("type", "zone", *dict.fromkeys(name for names in MAPPED_FIELDS.values() for name in names))


class RowReader:
    """Uses the mappings whose columns the file has. Where there is none, the columns may be an event's own fields."""

    def __init__(self, file: TextFile, site: Site, options: ReadOptions) -> None:
        self.notes: list[str] = []
        self._levels = options.topic.split("/") if options.topic else []
        candidates = {number: it for number, it in enumerate(site.mappings, 1) if is_for_file(it, file.path)}
        expected = [column for mapping in candidates.values() for column in columns_of(mapping)]
        self._table = table = Table(file, [*expected, "type", "time"], decimal=options.decimal)
        mappings = self._choose(candidates)
        # A mapping's spelling of a column's name stands in for the file's.
        spelt = {name: index for it in mappings for name in columns_of(it) if (index := table.column(name)) is not None}
        self._others = [index for index in range(len(table.header)) if index not in spelt.values()]
        self._columns = list(spelt.items())
        validator = EventValidator(site)
        self._mappers = [Mapper(mapping, site, validator) for mapping in mappings]
        for mapper in self._mappers:
            mapper.number, mapper.dates = table.number, self._dates(mapper.mapping, site)

    def entries(self) -> Iterator[Entry]:
        for row in self._table.rows():
            outcomes: list[Outcome] = []
            if row.problem:
                outcomes.append(reject(None, row.problem, row.cells))
            else:
                item, seen = self._item(row), set[str]()
                for mapper in self._mappers:
                    outcomes += mapper.apply(item, self._levels, None, seen)
            yield Entry(row.line, row.cells, outcomes)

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
            self.notes += [f"mapping {number} is not used: it needs {listed(it)}" for number, it in lacks.items() if it]
            return usable
        present = {name: {"column": name} for name in EVENT_COLUMNS if table.column(name) is not None}
        if "type" in present and "time" in present:
            kind, zone = present.pop("type"), present.pop("zone", None)
            return [Mapping.model_validate({"type": kind, "zone": zone, "fields": present})]
        header = f"{table.path}: line {table.header_line}: the columns are {listed(map(shown, table.header), 20)}"
        if not candidates:
            raise InputError(f"{header}; the site file needs a mapping for them, which `twin init --from` can draft")
        number = min(lacks, key=lambda it: len(lacks[it]))
        raise InputError(f"{header}; mapping {number} needs {listed(lacks[number])}")

    def _lacks(self, mapping: Mapping) -> list[str]:
        lacks = [f"the column {name!r}" for name in columns_of(mapping) if self._table.column(name) is None]
        if "time" not in mapping.fields:
            lacks.append("a `time` among its fields")
        if uses_topic(mapping) and not self._levels:
            lacks.append("a topic, from --topic")
        return lacks

    def _dates(self, mapping: Mapping, site: Site) -> DateReader:
        reader = DateReader(mapping.timezone or site.timezone, mapping.date_order, mapping.time_format)
        for field in ("time", "due"):
            if field in mapping.fields:
                get = compile_source(mapping.fields[field], " ")

                def text_of(row: Row, get: Getter = get) -> str:
                    item = self._item(row)
                    return str(get(item, item, self._levels) or "")

                self._table.learn_dates(reader, text_of)
        return reader
