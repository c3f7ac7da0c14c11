"""The manual's commands, site files, examples and links."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

from tests.support.shared import ROOT
from twin_adapters.cli.main import app
from twin_adapters.files.site_file import load_site

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
COMMANDS = get_command(app).commands
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def assert_options_exist(line):
    _, name, *words = shlex.split(line, comments=True)
    known = {option for parameter in COMMANDS[name].params for option in parameter.opts + parameter.secondary_opts}
    assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known | {"--help"}, line


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_commands_run_and_site_files_load(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, title, text in BLOCK.findall(page.read_text()):
        path, lines = tmp_path / (title or "untitled.toml"), text.replace("\\\n", "").splitlines()
        path.write_text(text)
        if language == "toml" and re.match(r"(#.*\n|\n)*name =", text):
            assert load_site(path).zones
        if language == "sh":
            for line in lines:
                if command := re.search(r"(?:^|/bin/|^(?:\w+=\S+ )+)(twin [^|&>;]*)", line):
                    assert_options_exist(command[1])
        commands = [line[2:] for line in lines if language == "console" and line.startswith("$ ")]
        for command in [*commands, *([f"pytest {title}"] if title.startswith("test_") else [])]:
            result = subprocess.run(
                ["bash", "-o", "pipefail", "-c", command], cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    example = re.search(rf"twin {name}\b[^\n|>]*", COMMANDS[name].help + (COMMANDS[name].epilog or ""))
    assert example
    assert_options_exist(example[0])
