"""Writes a file whole or not at all."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from twin.util.errors import InputError


@contextmanager
def whole_file(path: Path) -> Iterator[TextIO]:
    """An earlier file stays until the new one is complete. `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout
        return
    direct = path.exists() and not path.is_file()
    target = path if direct else path.resolve()
    draft = target if direct else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", newline="") as output:
            yield output
        if not direct:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}") from None
    finally:
        if not direct and draft.exists():
            draft.unlink()
