"""Spreadsheet workbooks, turned into one CSV file a sheet so that every reader of CSV takes them."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

from twin.util import limits
from twin.util.errors import InputError

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_LONGEST_SECONDS = 120
_MOST_COMPRESSION = 200
_HARMLESS_BYTES = 16 * 1024 * 1024
_BASE_MEMORY_BYTES = 128 * 1024 * 1024
_MEMORY_PER_BYTE = 12
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def unpack_workbook(
    stored: Path, folder: Path, shown_as: Path, most_characters: int
) -> dict[str, tuple[Path, list[str] | None]]:
    """Write each visible sheet that has cells into `folder`, and give by its name its file and typed numbers.

    Another process does it under a memory limit: two cells far apart make the library ask for
    gigabytes, and it aborts where it does not get them.
    """
    unpacked = _unpacked_size(stored, shown_as)
    most_memory = min(limits.WORKBOOK_MEMORY_BYTES, _BASE_MEMORY_BYTES + _MEMORY_PER_BYTE * unpacked)
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_cells.py")), str(stored), str(folder)]
    command += map(str, (most_memory, min(most_characters, most_memory)))
    try:
        result = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, timeout=_LONGEST_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"{shown_as}: the workbook takes over {_LONGEST_SECONDS} s to read; save it as CSV") from None
    if result.returncode:
        raise InputError(
            f"{shown_as}: the workbook cannot be read within the limit of {most_memory:,} bytes "
            "of memory; delete any cells far from the table, or save the sheet as CSV"
        )
    answer = json.loads(result.stdout)
    if "problem" in answer:
        raise InputError(f"{shown_as}: the workbook cannot be read ({answer['problem']}); save the sheet as CSV")
    if not answer["sheets"]:
        raise InputError(f"{shown_as}: is empty")
    return {name: (folder / file, typed_numbers) for name, (file, typed_numbers) in answer["sheets"].items()}


def _unpacked_size(stored: Path, shown_as: Path) -> int:
    """Refuses at once what the archive's own directory shows to be no workbook, or too large."""
    size = unpacked = stored.stat().st_size
    if size <= limits.WORKBOOK_BYTES and zipfile.is_zipfile(stored):
        try:
            with zipfile.ZipFile(stored) as archive:
                entries = archive.infolist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(f"{shown_as}: the workbook is damaged; save the sheet as CSV") from None
        with stored.open("rb") as file:
            is_zip = file.read(2) == b"PK"  # An old workbook may merely have one inside.
        if is_zip and not _WORKBOOK_PARTS & {entry.filename.replace("\\", "/").lower() for entry in entries}:
            raise InputError(f"{shown_as}: is a zip archive, not a workbook; unpack it")
        unpacked = sum(entry.file_size for entry in entries)
    limit = min(limits.WORKBOOK_BYTES, max(_HARMLESS_BYTES, _MOST_COMPRESSION * size))
    if unpacked > limit:
        raise InputError(
            f"{shown_as}: the workbook unpacks to {unpacked:,} bytes; the limit for its size is {limit:,}; "
            "save the sheet as CSV"
        )
    return unpacked
