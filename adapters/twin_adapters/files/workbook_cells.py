"""The program that `workbooks` runs: it writes a workbook's sheets as CSV, and prints their names as JSON.

Its arguments are the workbook, a folder, and the most bytes of memory and of output. It imports
nothing of the twin's, so that it starts quickly.
"""

import csv
import json
import re
import sys
from datetime import datetime, timedelta
from pathlib import Path
from typing import TextIO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_EXACT_NUMBERS = 1e15
_NUMBERS_SAMPLED = 2_000
_TYPED_NUMBER = re.compile(r"\s*[-+(]?[\d\s']*[.,][\d.,]+[-)]?\s*")
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def cell_text(value: object) -> str:
    """A cell as text that reads one way only."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if not abs(value) < _EXACT_NUMBERS:
            # A cell keeps 15 digits, so a longer number must not pass for an exact name.
            return f"{value:.15E}"
        text = f"{value:.15g}"
        return f"{text}0" if _LIKE_THOUSANDS.fullmatch(text) else text
    if isinstance(value, datetime):
        return value.isoformat(" ")
    return str(value) if not isinstance(value, timedelta) else _duration_text(value)


def _duration_text(duration: timedelta) -> str:
    minutes, seconds = divmod(round(duration.total_seconds()), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _write_sheet(sheet: CalamineSheet, output: TextIO, most_characters: int, typed_numbers: list[str]) -> int:
    """A line's number is its row's, unless a cell above it holds a line break. Gives the characters written."""
    writer = csv.writer(output, lineterminator="\n")
    written = 0
    for row in sheet.iter_rows():
        cells = [cell_text(value) for value in row]
        if len(typed_numbers) < _NUMBERS_SAMPLED:
            typed_numbers += [it for it in row if isinstance(it, str) and len(it) < 30 and _TYPED_NUMBER.fullmatch(it)]
        # A single column may be a CSV file that was opened with the wrong separator.
        written += output.write(cells[0] + "\n") if len(cells) == 1 else writer.writerow(cells)
        if written > most_characters:
            raise ValueError("its cells hold too much text")
    return written


def _convert(path: Path, folder: Path, most_characters: int) -> dict[str, tuple[str, list[str] | None]]:
    files: dict[str, tuple[str, list[str] | None]] = {}
    with path.open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        if sheet.start is not None:
            name = f"{len(files)}.csv"
            typed_numbers: list[str] = []
            files[about.name] = name, typed_numbers if sheet.width > 1 else None
            with (folder / name).open("w", encoding="utf-8", newline="") as output:
                most_characters -= _write_sheet(sheet, output, most_characters, typed_numbers)
    return files


def _limit_memory(most_bytes: int) -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > most_bytes:
            resource.setrlimit(resource.RLIMIT_DATA, (most_bytes, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def main(path: str, folder: str, most_memory: str, most_output: str) -> None:
    _limit_memory(int(most_memory))
    try:
        print(json.dumps({"sheets": _convert(Path(path), Path(folder), int(most_output))}))
    except (CalamineError, ValueError, OSError) as error:
        print(json.dumps({"problem": " ".join(str(error).split())[:200]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
