"""Reads the body of `POST /api/v1/events`, which may be anything that `twin replay` reads."""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path

from twin.config.site import Site
from twin.util import limits
from twin.util.errors import InputError
from twin_adapters.daemon.originals import Original
from twin_adapters.decoding.decoder import Decoder
from twin_adapters.decoding.outcomes import Outcome, Rejected, reject, time_of
from twin_adapters.decoding.payloads import OverLimitError, UnreadableError, parse_payload
from twin_adapters.decoding.translator import is_native
from twin_adapters.files.text import TextFile
from twin_adapters.mqtt.message import MqttMessage
from twin_adapters.replay.entries import ReadOptions
from twin_adapters.replay.formats import Format, detect_format
from twin_adapters.replay.messages import SavedMessage, read_messages, unwrap
from twin_adapters.replay.recording import Recording

_GZIP = b"\x1f\x8b"
_LINES_ABOVE_ROWS = 100
_WORKBOOK_BYTES = 64 * 1024 * 1024
"""Unpacked. A sheet's XML is about ten times as long as its CSV."""
_UNNAMED = "body"


class Body:
    """A posted body, split into its messages or mapped row by row. That is the slow part, and needs no decoder.

    Raises OverLimitError. A body that cannot be read at all becomes one reject.
    """

    def __init__(self, original: Original, site: Site) -> None:
        self._file = Path(original.name) if original.name else None
        self._messages: list[SavedMessage] = []
        self._outcomes: list[Outcome] = []
        self._has_lines = True
        try:
            self._read(original, site)
        except (InputError, UnreadableError) as error:
            if isinstance(error, OverLimitError):
                raise
            self._messages = []
            self._outcomes = [reject(None, str(error), original.payload)]

    def translate(self, decoder: Decoder, received: float) -> list[Outcome]:
        """Its events and rejects, in any of the site's zones."""
        outcomes = list(self._outcomes)
        decoder.foresee(outcomes, received)
        for are_events, run in groupby(self._messages, _is_one_event):
            messages = list(run)
            if are_events:
                # Together, as in an MQTT array, so that only the newest is taken to tell of its sender's clock.
                together = decoder.translate_value([it.content for it in messages], self._file, received)
                results = [[outcome] for outcome in together]
            else:
                results = [self._translate_one(message, decoder, received) for message in messages]
            for message, found in zip(messages, results, strict=False):
                outcomes += _at_line(found, message.line) if self._has_lines else found
        return outcomes

    def _translate_one(self, message: SavedMessage, decoder: Decoder, received: float) -> list[Outcome]:
        if message.problem:
            return [reject(None, message.problem, message.content)]
        if message.topic is None:
            return decoder.translate_value(message.content, self._file, received)
        return decoder.translate(MqttMessage(message.topic, message.content), message.received or received)

    def _read(self, original: Original, site: Site) -> None:
        if original.encoding is None and self._read_json(original.payload):
            return
        _check_workbook(original.payload)
        with _saved(original) as file:
            layout = detect_format(file)
            if layout is Format.TABLE:
                self._read_table(file, site)
            else:
                self._take(read_messages(file, layout))

    def _read_json(self, payload: bytes) -> bool:
        """Takes a body that is one JSON value, as most are, without a detour through a file."""
        try:
            payload.decode()
            value = parse_payload(payload)
        except OverLimitError:
            raise
        except (UnicodeDecodeError, UnreadableError):
            return False
        self._has_lines = False
        self._take(unwrap(1, entry, None) for entry in (value if type(value) is list else [value]))
        return True

    def _take(self, messages: Iterable[SavedMessage]) -> None:
        count = 0
        for message in messages:
            count += _entries_in(message)
            if count > limits.EVENTS_PER_MESSAGE:
                raise OverLimitError(f"it has more than the limit of {limits.EVENTS_PER_MESSAGE:,} entries")
            self._messages.append(message)

    def _read_table(self, file: TextFile, site: Site) -> None:
        _check_table_size(file.sheets(limits.MESSAGE_BYTES))
        if self._file is None:
            mappings = tuple(mapping.model_copy(update={"file": None}) for mapping in site.mappings)
            site = site.model_copy(update={"mappings": mappings})
        for entry in Recording(site, [file], ReadOptions()).entries(file):
            self._outcomes += _at_line(entry.outcomes, entry.line)
        # A row for each job gives that job's events together, where the twin wants them as they happened.
        self._outcomes.sort(key=time_of)


def unzipped(payload: bytes) -> bytes:
    """A body without its gzip packing, if it has any. Raises UnreadableError, also as soon as it grows too large."""
    if not payload.startswith(_GZIP):
        return payload
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        plain = unpacker.decompress(payload, limits.MESSAGE_BYTES + 1)
    except zlib.error:
        raise UnreadableError("the gzip data is damaged") from None
    if len(plain) > limits.MESSAGE_BYTES:
        raise OverLimitError(f"unpacked, it has more than the limit of {limits.MESSAGE_BYTES:,} bytes")
    if not unpacker.eof:
        raise UnreadableError("the gzip data is cut short")
    if unpacker.unused_data.strip(b"\0") or plain.startswith(_GZIP):
        raise UnreadableError("it holds several gzip streams; pack it once, as a whole")
    return plain


def check_message(payload: bytes) -> None:
    """Raises OverLimitError for a message with too many entries, or nested too deeply."""
    try:
        parse_payload(payload)
    except OverLimitError:
        raise
    except UnreadableError:
        pass  # A mapping may read it as text.


@contextmanager
def _saved(original: Original) -> Iterator[TextFile]:
    """The body as a file. Errors name the body and not the temporary folder."""
    with tempfile.TemporaryDirectory(prefix="twin-") as folder:
        path = Path(folder, _UNNAMED)
        path.write_bytes(original.payload)
        file = TextFile(path, original.encoding)
        file.path = Path(original.name or _UNNAMED)
        yield file


def _is_one_event(message: SavedMessage) -> bool:
    return type(message.content) is dict and is_native(message.content)


def _entries_in(message: SavedMessage) -> int:
    content = message.content
    if message.topic is not None:
        with suppress(UnreadableError):
            content = parse_payload(content)
    return max(1, len(content)) if type(content) is list else 1


def _check_workbook(payload: bytes) -> None:
    with suppress(zipfile.BadZipFile, NotImplementedError, UnicodeError), zipfile.ZipFile(io.BytesIO(payload)) as parts:
        if sum(part.file_size for part in parts.infolist()) > _WORKBOOK_BYTES:
            raise OverLimitError(f"unpacked, it has more than the limit of {_WORKBOOK_BYTES:,} bytes")


def _check_table_size(sheets: Iterable[TextFile]) -> None:
    """Before any row is parsed. Short rows are filled up to the header's width, so the cells count as well."""
    rows = width = 0
    for sheet in sheets:
        for line in sheet.lines(limits.TABLE_LINE_CHARACTERS):
            rows += 1
            width = max(width, *map(line.count, ",;\t|"))
            if rows > limits.EVENTS_PER_MESSAGE + _LINES_ABOVE_ROWS:
                raise OverLimitError(f"it has more than the limit of {limits.EVENTS_PER_MESSAGE:,} rows")
            if rows * width > limits.MESSAGE_BYTES:
                raise OverLimitError(f"it has more than the limit of {limits.MESSAGE_BYTES:,} cells")


def _at_line(outcomes: list[Outcome], line: int) -> list[Outcome]:
    for outcome in outcomes:
        if type(outcome) is Rejected:
            outcome.reason = f"line {line}: {outcome.reason}"
    return outcomes
