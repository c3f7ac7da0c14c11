"""A line of a gigabyte is refused with its limit, in little memory, by every reader."""

import gzip
import resource
import subprocess
from contextlib import suppress

import pytest

from tests.support.command import TWIN
from tests.support.shared import ROOT
from twin.util import limits

SITE = ROOT / "examples/sorter.toml"
MEGABYTE = b"x" * 2**20
EVENT = b'{"id":"1","time":"2026-01-05T06:00:00Z","type":"order.created","order":"o"}\n'


def cap_memory():
    resource.setrlimit(resource.RLIMIT_DATA, (600 * 2**20, 600 * 2**20))


def assert_refused(process, limit):
    message = process.stderr.read().decode()
    assert process.wait() == 2, message
    assert f"limit of {limit:,}" in message
    assert f"{limit:,}" in (ROOT / "docs/files.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "start", "limit"),
    [
        (["check", SITE], b"type,time,order\n", limits.TABLE_LINE_CHARACTERS),
        (["init", "--from"], b"", limits.TABLE_LINE_CHARACTERS),
        (["check", SITE], EVENT, limits.LINE_CHARACTERS),
        (["check", SITE], b'[{"id": "', limits.MESSAGE_BYTES),
        (["check"], b'name = "', limits.DOCUMENT_CHARACTERS),
        (["allocate"], b'{"racks": "', limits.DOCUMENT_CHARACTERS),
    ],
    ids=["csv", "draft", "json-lines", "json", "site", "floor"],
)
def test_a_gzipped_line(tmp_path, command, start, limit):
    path = tmp_path / "input.gz"
    path.write_bytes(gzip.compress(start + MEGABYTE) + gzip.compress(MEGABYTE) * 1023)
    with subprocess.Popen([*TWIN, *command, path], stderr=subprocess.PIPE, preexec_fn=cap_memory) as process:
        assert_refused(process, limit)


def test_standard_input_is_not_read_to_its_end():
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    written = 0
    with subprocess.Popen([*TWIN, "check", SITE, "-"], preexec_fn=cap_memory, **pipes) as process:
        with suppress(BrokenPipeError):
            while written < 1024:
                process.stdin.write(MEGABYTE)
                written += 1
        process.stdin.close()
        assert_refused(process, limits.LINE_CHARACTERS)
    assert written < 100
