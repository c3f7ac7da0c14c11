"""Turns recorded files of any kind into events."""

from collections.abc import Iterator

from twin.config.site import Site
from twin_adapters.decoding.outcomes import Accepted, reject
from twin_adapters.decoding.sources import uses_topic
from twin_adapters.decoding.translator import Translator
from twin_adapters.files.text import TextFile
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.replay.entries import Entry, ReadOptions, is_for_file
from twin_adapters.replay.formats import Format, detect_format
from twin_adapters.replay.messages import read_messages
from twin_adapters.replay.rows import NoMappingError, RowReader


class Recording:
    """Files that are read in turn, as one stream: a vehicle's state carries over from one capture to the next."""

    def __init__(self, site: Site, files: list[TextFile], options: ReadOptions) -> None:
        orders = [it.model_copy(update={"date_order": options.date_order or it.date_order}) for it in site.mappings]
        self.notes: list[str] = []
        self.files = files
        self._site = site.model_copy(update={"mappings": tuple(orders)})
        self._options = options
        self._translator = Translator(self._site)
        self.backdated: list[Accepted] = []
        """Events that were given before their source's clock proved to be off, and are now corrected."""
        self._translator.corrector.backdated = self.backdated

    def entries(self, file: TextFile, now: float | None = None) -> Iterator[Entry]:
        """Each message or row of a file. `now` stands in for a time of receipt that the file lacks."""
        layout = detect_format(file)
        if layout is Format.TABLE:
            for rows in self._tables(file):
                self.notes += rows.notes
                yield from rows.entries()
        else:
            yield from self._messages(file, layout, now)
        if not file.is_workbook and file.code_page_is_guessed():
            self.notes.append(f"{file.path}: is not UTF-8, and was read as Windows-1252; --encoding names another")

    def why_silent(self, entry: Entry) -> str:
        """Why a message or row gave neither an event nor a reject."""
        if entry.content in ([], b"", b"[]"):
            return "it is empty"
        return self._translator.why_silent(entry.topic)

    def _tables(self, file: TextFile) -> list[RowReader]:
        """A reader for each sheet that a mapping fits. A workbook may have others, such as a summary."""
        readers = []
        refusals = {}
        for sheet in file.sheets():
            try:
                readers.append(RowReader(sheet, self._site, self._options))
            except NoMappingError as error:
                refusals[sheet] = error
        if not readers:
            raise refusals[max(refusals, key=lambda sheet: sheet.size)]
        self.notes += [f"{sheet.place}: is not read, since no mapping has its columns" for sheet in refusals]
        return readers

    def _messages(self, file: TextFile, layout: Format, now: float | None) -> Iterator[Entry]:
        translator = self._translator
        mappers = [it for it in translator.mappers if is_for_file(it.mapping, file.path) and not it.mapping.text]
        # With no topic to go by, a mapping that reads one is tried only if there is no other.
        mappers = [it for it in mappers if not uses_topic(it.mapping)] or mappers
        topic = self._options.topic
        is_plain_log = topic is None and now is None
        for message in read_messages(file, layout, topic, translator.read_line if is_plain_log else None):
            if message.event:
                yield Entry(message.line, message.content, [message.event])
            elif message.problem:
                yield Entry(message.line, message.content, [reject(None, message.problem, message.content)])
            elif message.topic is None:
                yield Entry(message.line, message.content, translator.read_value(message.content, mappers, now))
            else:
                captured = MqttMessage(message.topic, message.content)
                outcomes = translator.read_message(captured, message.received or now)
                yield Entry(message.line, message.content, outcomes, message.topic, message.received)
