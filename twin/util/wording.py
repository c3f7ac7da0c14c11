"""Phrases that the messages about bad input share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from pydantic_core import ErrorDetails

_TYPE_NAMES = {"list_type": "a list", "tuple_type": "a list", "dict_type": "a table", "model_type": "a table"}


def shown(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:59] + "…"


def listed(names: Iterable[str], most: int = 8) -> str:
    everything = list(names)
    rest = f" and {len(everything) - most:,} more" if len(everything) > most else ""
    return ", ".join(everything[:most]) + rest


def counted(count: int, one: str, several: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def suggestion(word: object, choices: Iterable[str], most: int = 8) -> str:
    """What to write instead: the nearest choice, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    # Few candidates are compared, so that a flood of bad names in a large zone stays cheap.
    folded = str(word)[:60].casefold().strip()
    if folded in by_folded:
        return f"did you mean {by_folded[folded]!r}?"
    if len(by_folded) <= 50 and (near := get_close_matches(folded, by_folded, n=1, cutoff=0.75)):
        return f"did you mean {by_folded[near[0]]!r}?"
    return f"expected one of {listed(by_folded.values(), most)}"


def key_path(location: Sequence[int | str]) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location).removeprefix(".")


def cause(error: ErrorDetails) -> str:
    """Pydantic's complaint in a user's words."""
    kind, context = error["type"], error.get("ctx", {})
    if kind == "missing":
        return "is missing"
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_long":
        return f"has more than {context['max_length']:,} entries"
    if kind == "too_short":
        return f"needs at least {context['min_length']} {'entry' if context['min_length'] == 1 else 'entries'}"
    if kind == "string_pattern_mismatch":
        return f"must not hold a control character (got {shown(error['input'])})"
    message = f"must be {_TYPE_NAMES[kind]}" if kind in _TYPE_NAMES else error["msg"]
    message = message.replace("Input should", "must").replace("String should", "must").replace("a valid ", "a ")
    return f"{message} (got {shown(error['input'])})"
