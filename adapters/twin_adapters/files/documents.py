"""Reads a whole TOML or JSON file, naming the line of what is wrong with it."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from twin.util.errors import InputError
from twin_adapters.files.text import read_text

_HINTS = {
    r"^\s*```": "remove the Markdown fence",
    r"^\s*(//|/\*)": "only TOML has comments, and they start with #",
    r",\s*}|^\s*[}\]],?\s*$": "look for a comma too many or too few before it",
    r"=\s*\u00a0|\u00a0\s*=": "replace the no-break space by a plain one",
    r"[\u201c\u201d\u2018\u2019]": "use straight quotes",
    r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point",
    r"=\s*[A-Za-z][\w/ -]*(#|$)": "put text in quotes",
}
_LEADING_SPACE = re.compile(r"^[ \t\u00a0]+", re.MULTILINE)


def read_json(path: Path) -> Any:
    return _parse_json(path, read_text(path))


def read_toml_or_json(path: Path) -> Any:
    """The content decides, since no TOML file starts with a brace."""
    text = read_text(path)
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return _parse_json(path, text)
    try:
        return tomllib.loads(_LEADING_SPACE.sub(lambda indent: " " * len(indent[0]), text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r" \(at line (\d+), column (\d+)\)", str(error))
        if place is None:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        raise _syntax_error(path, text, int(place[1]), int(place[2]), f"TOML: {str(error)[: place.start()]}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or holds an enormous number") from None


def _parse_json(path: Path, text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            raise InputError(f"{path}: the key {Counter(key for key, _ in pairs).most_common(1)[0][0]!r} is repeated")
        return table

    if not text.strip():
        raise InputError(f"{path}: is empty")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise _syntax_error(path, text, error.lineno, error.colno, f"JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: is nested too deeply, or holds an enormous number") from None


def _syntax_error(path: Path, text: str, line: int, column: int, problem: str) -> InputError:
    content = (text + "\n").split("\n")[line - 1][:500]
    hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, content)), "")
    return InputError(f"{path}: line {line}, column {column}: not valid {problem}{hint}")
