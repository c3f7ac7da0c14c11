"""Opens text files however they were saved: with a BOM, in UTF-16 or a legacy code page, gzipped."""

import codecs
import gzip
import io
import logging
import shutil
import sys
import tempfile
import weakref
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, TextIO

from twin.util import limits
from twin.util.errors import InputError
from twin_adapters.files.workbooks import WORKBOOK_MARKS, unpack_workbook

logger = logging.getLogger(__name__)

PADDING = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff\x00\x1a"

_CHUNK = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook, which is read only as a table and not gzipped",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"SQLite format": "a SQLite database; `twin export` writes its events as a log",
    b"%PDF-": "a PDF",
    b"\x89PNG": "an image",
    b"\x28\xb5\x2f\xfd": "zstd data; unpack it, or use gzip",
    b"\xfd7zXZ": "xz data; unpack it, or use gzip",
}
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return _WINDOWS_1252[error.object[error.start]], error.start + 1


codecs.register_error("as-windows-1252", _as_windows_1252)


class TextFile:
    """A file that can be read several times, even if it is a pipe or `-`, the standard input.

    Without a mark or an `encoding`, bytes that are not UTF-8 are read as Windows-1252.
    """

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = self._stored = path
        self.sheet: str | None = None
        self.typed_numbers: list[str] | None = None
        """Of a sheet, the text cells that look like numbers. Only they can show its writer's decimal mark."""
        self._sheets: list[TextFile] = []
        self._open: IO[bytes] | None = None
        if encoding is not None:
            try:
                "".encode(encoding)
            except LookupError:
                raise InputError(f"--encoding: {encoding!r} is unknown; try cp1250, cp1251 or shift_jis") from None
        self._encoding = encoding
        with self._explained():
            if str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir()):
                self._stored = self._keep_copy()
            self.size = self._stored.stat().st_size
            with self._stored.open("rb") as file:
                self.is_workbook = file.read(4) in WORKBOOK_MARKS

    @property
    def place(self) -> str:
        """The file's name in a message."""
        return str(self.path) if self.sheet is None else f"{self.path}, sheet {self.sheet!r}"

    def sheets(self, most_characters: int = limits.WORKBOOK_BYTES) -> "list[TextFile]":
        """A workbook's visible sheets, each as CSV. Any other file is its own only sheet."""
        if self.is_workbook and not self._sheets:
            with self._explained():
                unpacked = unpack_workbook(self._stored, self._temporary_folder(), self.path, most_characters)
            for name, (stored, typed_numbers) in unpacked.items():
                sheet = TextFile(stored, "utf-8")
                sheet.path = self.path
                sheet.typed_numbers = typed_numbers
                sheet.sheet = name if len(unpacked) > 1 else None
                self._sheets.append(sheet)
        return self._sheets or [self]

    def position(self) -> int:
        """How many of its `size` bytes the latest reading has taken."""
        return self.size if self._open is None or self._open.closed else self._open.tell()

    @contextmanager
    def open(self) -> Iterator[TextIO]:
        """The text, with every kind of line end read as a newline."""
        with self._bytes() as (data, encoding):
            errors = "as-windows-1252" if encoding.startswith("utf-8") else "strict"
            with io.TextIOWrapper(data, encoding, errors) as text:
                yield text

    def lines(self, longest: int) -> Generator[str, None, None]:
        """Each line with its newline. Raises InputError at one of more than `longest` characters."""
        with self.open() as text:
            for number, line in enumerate(iter(partial(text.readline, longest + 1), ""), 1):
                if len(line) > longest and not line.endswith("\n"):
                    raise self.line_too_long(number, longest)
                yield line

    def line_too_long(self, number: int, longest: int) -> InputError:
        return InputError(f"{self.place}: line {number}: is longer than the limit of {longest:,} characters")

    def code_page_is_guessed(self) -> bool:
        """Whether any of the file had to be read as Windows-1252."""
        with self._bytes() as (data, encoding):
            decoder = codecs.getincrementaldecoder("utf-8")()
            try:
                while encoding.startswith("utf-8") and (chunk := data.read(_CHUNK)):
                    decoder.decode(chunk)
            except UnicodeDecodeError:
                return True
        return False

    @contextmanager
    def _bytes(self) -> Iterator[tuple[io.BufferedReader | gzip.GzipFile, str]]:
        with self._explained(), ExitStack() as stack:
            data: io.BufferedReader | gzip.GzipFile
            data = self._open = stack.enter_context(self._stored.open("rb"))
            if data.peek(2).startswith(b"\x1f\x8b"):
                data = stack.enter_context(gzip.GzipFile(fileobj=data))
            yield data, self._detect(data.peek(512)[:512])

    def _detect(self, head: bytes) -> str:
        for mark, what in _NOT_TEXT.items():
            if head.startswith(mark):
                raise InputError(f"{self.path}: is not text but {what}")
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                return encoding
        even = head[::2].count(0)
        odd = head[1::2].count(0)
        if self._encoding is None and abs(even - odd) > len(head) / 5:
            return "utf-16-be" if even > odd else "utf-16-le"
        return self._encoding or "utf-8"

    def _temporary_folder(self) -> Path:
        """A folder that lasts as long as this object."""
        folder = tempfile.mkdtemp(prefix="twin-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def _keep_copy(self) -> Path:
        copy = self._temporary_folder() / "input"
        with sys.stdin.buffer if str(self.path) == "-" else self.path.open("rb") as source, copy.open("wb") as target:
            self._copy_lines(source, target)
        return copy

    def _copy_lines(self, source: IO[bytes], target: IO[bytes]) -> None:
        """Stops at an endless line, which would fill the disk before any reader saw it."""
        breaks: tuple[bytes, ...] = ()
        lines = unbroken = 0
        while chunk := source.read(_CHUNK):
            if not breaks:
                # One line may hold any number of JSON objects.
                is_json = chunk.lstrip(b" \t\r\n\x00\xef\xbb\xbf\xfe\xff").startswith((b"[", b"{"))
                breaks = (b"\n", b"\r", b"}") if is_json else (b"\n", b"\r")
            lines += chunk.count(b"\n")
            unbroken = 0 if any(mark in chunk for mark in breaks) else unbroken + len(chunk)
            if unbroken > limits.LINE_CHARACTERS:
                raise self.line_too_long(lines + 1, limits.LINE_CHARACTERS)
            target.write(chunk)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.path}: the gzip data is damaged or cut short ({error})") from None
        except UnicodeDecodeError as error:
            raise InputError(f"{self.path}: is not {error.encoding} text ({error.reason})") from None
        except OSError as error:
            raise InputError(f"{self.path}: {(error.strerror or str(error)).lower()}") from None


def read_text(path: Path) -> str:
    """The whole of a site file or a floor."""
    file = TextFile(path)
    with file.open() as text:
        content = text.read(limits.DOCUMENT_CHARACTERS + 1)
    if len(content) > limits.DOCUMENT_CHARACTERS:
        raise InputError(f"{path}: is longer than the limit of {limits.DOCUMENT_CHARACTERS:,} characters")
    if file.code_page_is_guessed():
        logger.warning("%s: is not UTF-8, and was read as Windows-1252; if names look wrong, save it as UTF-8", path)
    return content.strip("\ufeff\x00\x1a")
