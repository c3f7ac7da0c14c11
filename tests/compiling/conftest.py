import sys
from importlib import import_module, invalidate_caches

import pytest

from twin.util import code_cache
from twin.util.compiled import CompiledFunction

CALLEE = """
from twin.util.compiled import kernel
FACTOR = {factor}

@kernel
def scaled(number):
    return number * FACTOR
"""
CALLER = """
from made_up.callee import scaled
from twin.util.compiled import compiled

@compiled
def total(count):
    result = 0
    for number in range(count):
        result += scaled(number)
    return result

@compiled
def faulty(count):
    return count.no_such_field
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Writes a package with a compiled function, and imports it as a new process would. Its cache is empty at first."""
    cache = tmp_path / "cache"
    cache.mkdir()
    (tmp_path / "made_up").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))
    monkeypatch.setattr(code_cache, "cache_directories", lambda: ([cache], cache))
    monkeypatch.setattr(CompiledFunction, "substitute", None)

    def forget():
        for name in "made_up", "made_up.callee", "made_up.caller":
            sys.modules.pop(name, None)

    def install(factor=2, heading=""):
        (tmp_path / "made_up/callee.py").write_text(heading + CALLEE.format(factor=factor))
        (tmp_path / "made_up/caller.py").write_text(heading + CALLER)
        forget()
        invalidate_caches()
        return import_module("made_up.caller")

    yield install
    forget()
