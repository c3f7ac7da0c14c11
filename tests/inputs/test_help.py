"""`--version` and `--help`."""

import re
import tomllib

import pytest

from tests.support.command import twin_in_process
from tests.support.shared import ROOT
from twin_adapters.cli.main import app

COMMANDS = [command.name or command.callback.__name__ for command in app.registered_commands]


def test_the_version_is_the_projects(monkeypatch, capsys):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert twin_in_process(monkeypatch, capsys, "--version") == f"twin {project['version']}\n"


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_shows_no_python_type(monkeypatch, capsys, command):
    page = twin_in_process(monkeypatch, capsys, *command.split(), "--help")
    assert "--help" in page
    assert not re.search(r"<(bool|int|float|str|path|list)|x>=|<=x|\{[A-Z]|\[\[", page)
