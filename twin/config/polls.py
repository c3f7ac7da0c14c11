"""The site file's description of the tables that the daemon polls."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints

from twin.config.figures import Label, Section

_PASSWORD_IN_URL = re.compile(r"^[^/]*//[^/:@]*:.*@|(passw(or)?d|pwd|secret|token)(=|%3d)", re.I | re.S)
_COMMENT_OR_QUOTED = re.compile(r"""(--[^\n]*|/\*.*?(?:\*/|\Z))|'[^']*'|"[^"]*\"""", re.DOTALL)


def _has_no_password(url: str) -> str:
    if _PASSWORD_IN_URL.search(url):
        raise ValueError("holds a password; leave it out, and give it by `password_variable` or `password_file`")
    return url


def _one_select(query: str) -> str:
    """The query without its comments and its closing semicolon, so that it can stand inside another."""
    query = _COMMENT_OR_QUOTED.sub(lambda found: " " if found[1] else found[0], query).strip().rstrip("; \t\r\n")
    if not re.match(r"[\s(]*(select|with)\b", query, re.IGNORECASE) or ";" in _COMMENT_OR_QUOTED.sub("", query):
        raise ValueError("must be one SELECT statement")
    return query


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class Poll(Section):
    """A query whose rows go through the mappings. `cursor` is a column that grows with each new or changed row."""

    name: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
    url: Annotated[str, AfterValidator(_has_no_password)]
    query: Annotated[str, AfterValidator(_one_select)]
    cursor: Label
    key: Annotated[tuple[Label, ...], BeforeValidator(_listed, json_schema_input_type=str | list[str])] = ()
    """The columns that name a row, where rows are changed after they were written."""
    password_variable: str | None = None
    password_file: str | None = None
    every_seconds: float = Field(2.0, ge=0.05, le=86_400)
    late_seconds: float = Field(300.0, ge=0, le=7 * 86_400)
    """The longest time from a row getting its cursor to its commit."""


def check_poll_names(polls: Sequence[Poll]) -> None:
    names = [poll.name for poll in polls]
    for number, name in enumerate(names, 1):
        if name in names[: number - 1]:
            raise ValueError(f"poll {number}: name: {name!r} is that of an earlier poll")
