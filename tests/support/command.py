"""Runs `twin` as a user would."""

import subprocess
import sys

import pytest

from twin_adapters.cli.main import main

TWIN = [sys.executable, "-m", "twin_adapters.cli"]


def twin(*arguments, expect=0, **options):
    result = subprocess.run([*TWIN, *map(str, arguments)], capture_output=True, text=True, **options)
    assert result.returncode == expect, result.stderr
    return result


def twin_in_process(monkeypatch, capsys, *arguments, expect=0):
    """Quicker, since compiled models stay loaded. Gives standard output, or standard error after a failure."""
    monkeypatch.setattr(sys, "argv", ["twin", *map(str, arguments)])
    with pytest.raises(SystemExit) as stop:
        main()
    printed = capsys.readouterr()
    assert stop.value.code == expect, printed.err
    return printed.err if expect else printed.out
