"""Compiling beside a daemon: who waits for it, and what is answered meanwhile."""

import sys
from itertools import islice
from pathlib import Path

import pytest
from numba.core.errors import TypingError

from tests.emulator.sites import ZONES
from tests.support.servers import Daemon, wait_until
from tests.support.streams import emulated, write_site
from twin.schema.events import event_json
from twin.util import code_cache
from twin.util.compiled import NotCompiledError
from twin_adapters.compiling.background import BackgroundCompiler, without_waiting


def test_a_call_is_refused_interpreted_or_kept_waiting_while_a_child_compiles(install, monkeypatch):
    monkeypatch.setattr(code_cache, "cache_directories", lambda: ([], None))
    total = install().total
    BackgroundCompiler().install()
    with without_waiting(), pytest.raises(NotCompiledError):
        total(4)
    with without_waiting(60) as attempt:
        assert (total(4), attempt.missed) == (12, {total})
    with without_waiting(0.01), pytest.raises(NotCompiledError):
        total(10**9)
    assert total(4) == 12
    with without_waiting() as attempt:
        assert (total(5), attempt.missed) == (20, set())
    assert not total.stats.cache_misses


def test_without_a_child_it_compiles_by_itself_and_passes_errors_on(install, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    module = install()
    BackgroundCompiler().install()
    assert module.total(4) == 12
    assert "so the daemon compiles total" in caplog.text
    with pytest.raises(TypingError, match="no_such_field"):
        module.faulty(4)


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_a_first_start_forecasts_before_anything_is_compiled(tmp_path):
    site = {"name": "dc1", "zones": {name: ZONES[name] for name in ("pool", "sorter")}}
    events = ",".join(map(event_json, islice(emulated(site), 1500)))
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with Daemon("run", write_site(tmp_path, site), "--broker", "none", env=environment) as twin:
        assert twin.post("/api/v1/events", f"[{events}]")[0] == 200
        twin.wait_for_events(applied=1500)
        twin.wait(lambda: all(zone["backlog"] for zone in twin.state()["zones"].values()))
        pool = twin.state()["zones"]["pool"]
        assert "few simulated runs" in pool["notes"][0]
        health = twin.api("health")
        assert health["compiling"]
        assert [zone["model_failures"] for zone in health["zones"].values()] == [0, 0]
        tasks = Path(f"/proc/{twin.process.pid}/task").glob("*/children")
        children = [child for task in tasks for child in task.read_text().split()]
        assert children or not Path("/proc/thread-self/children").exists()
    wait_until(lambda: not any(map(is_running, children)), 20, "the compiler to end with the killed daemon")
