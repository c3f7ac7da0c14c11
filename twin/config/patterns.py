"""Regular expressions from the site file. They run on RE2, whose time is linear in the text's length."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import re2

from twin.util import limits
from twin.util.wording import shown

_MOST_INSTRUCTIONS = 1_000
_MOST_BYTES = 4 * 1024 * 1024
_WORD = r"\pL\pN_"
_ESCAPE_OR_CLASS = re.compile(r"\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]\\])*+\]", re.DOTALL)


def check_pattern(pattern: str) -> str:
    """The pattern, if it can be used. Raises ValueError."""
    if len(pattern) > limits.PATTERN_CHARACTERS:
        raise ValueError(f"is longer than the limit of {limits.PATTERN_CHARACTERS:,} characters")
    # Classes of Unicode letters are large, but cost a match no more than any other class.
    if _compile(re.sub(r"\\[pP](\{\^?\w+\}|\w)", "a", pattern)).programsize > _MOST_INSTRUCTIONS:
        raise ValueError(f"{shown(pattern)} repeats too much; write + or * in place of a large count")
    compile_pattern(pattern)
    return pattern


def compile_pattern(pattern: str) -> Callable[[str], str | None]:
    """A function that gives the first group of the first match, or the whole match if there is no group."""
    compiled = _compile(_ESCAPE_OR_CLASS.sub(_with_all_letters, pattern))

    @lru_cache(maxsize=4096)
    def extract(text: str) -> str | None:
        found = compiled.search(text.encode(errors="replace").decode())
        return found and found.group(1 if compiled.groups else 0)  # type: ignore[no-any-return]

    return extract


def _with_all_letters(token: re.Match[str]) -> str:
    r"""RE2's \w is ASCII alone, which would cut a name such as Süd short."""
    if token[0].startswith("["):
        return re.sub(r"\\.", lambda escape: _WORD if escape[0] == r"\w" else escape[0], token[0])
    return {r"\w": f"[{_WORD}]", r"\W": f"[^{_WORD}]"}.get(token[0], token[0])


def _compile(pattern: str) -> Any:
    options = re2.Options()
    options.log_errors = False
    options.max_mem = _MOST_BYTES
    try:
        return re2.compile(pattern, options)
    except re2.error as error:
        problem = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else error
        raise ValueError(
            f"is not a regular expression that RE2 takes ({problem}); look-arounds and back-references are not"
        ) from None
