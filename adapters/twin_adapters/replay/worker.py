"""What runs in a process that replays some flows. It has one recorder for all of its life."""

import atexit
import os
import signal
import sqlite3
import threading
from contextlib import ExitStack
from multiprocessing import parent_process
from typing import TYPE_CHECKING

from twin.config.site import Site
from twin.schema.reports import ZoneReport
from twin_adapters.replay.intake import events_of
from twin_adapters.replay.sheets import Rows
from twin_adapters.replay.wanted import Sheets, Wanted

if TYPE_CHECKING:
    from twin.forecasting.outlook import FlowAnalysis
    from twin_adapters.replay.outputs import Recorder

_lifetime = ExitStack()
_recorder: "Recorder"


def begin(site: Site, zones: list[str], wanted: Wanted) -> None:
    global _recorder
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    atexit.register(os._exit, 0)  # Freeing each object would keep the parent waiting for a second.
    from twin_adapters.replay.outputs import recording  # The parent need not load the models to start this process.

    _recorder = _lifetime.enter_context(recording(site, zones, wanted, Sheets.of(wanted, sqlite3.connect(":memory:"))))


def _end_with_parent() -> None:
    if parent := parent_process():
        parent.join()
        os._exit(1)


def take(batch: list[tuple[str, bool]], is_last: bool) -> list[Rows]:
    """Replays some events, and gives each sheet's new rows."""
    for event in events_of(batch):
        _recorder.submit(event)
    if is_last:
        _recorder.finish()
    return [sheet.take_rows() for sheet in _recorder.sheets if sheet]


def last_event() -> float:
    return max(flow.last_event for flow in _recorder.twin.flows.values())


def report(now: float) -> "tuple[int, dict[str, ZoneReport], list[FlowAnalysis]]":
    twin = _recorder.twin
    return _recorder.applied, {name: twin.report(name) for name in twin.zones}, twin.flow_analyses(now)
