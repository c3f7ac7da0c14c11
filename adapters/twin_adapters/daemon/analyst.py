"""Analyses a zone's snapshots, by a slower and rougher path for as long as its models are being compiled."""

import time
from dataclasses import replace
from typing import Any

from twin.engine.analysis import Analysis, analyse, steady_state
from twin.forecasting.snapshot import Snapshot
from twin.schema.steady_state import SteadyState
from twin.util.compiled import CompiledFunction, unless_compiling
from twin_adapters.compiling.background import COMPILER, without_waiting

_SOLVING_SECONDS, _SIMULATING_SECONDS = 0.05, 3.0
"""How long each may be interpreted: enough for formulas, and for a few runs of a zone of modest size."""
_REST_PER_WORK, _LONGEST_REST = 25, 30.0
"""Interpreted code holds the interpreter's lock, which ingest needs too."""

_FEW_RUNS = (
    "Its models are still being compiled. Until then its forecasts are rougher: they rest on few simulated runs, "
    "and those of new orders on recent orders alone."
)
_NO_RUNS = "Its models are still being compiled. Until then its forecasts rest on recent orders alone."
_NO_STEADY_STATE = "Its steady state and its advice follow once their models are compiled."


class Analyst:
    """One zone's. It never waits for the compiler. One thread uses it, and any may read `notes`."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        """What the last analysis lacks for want of compiled code."""
        self.is_compiled = False
        """Whether the last analysis found all its code compiled."""
        self._analysed: object = None
        self._awaited: set[CompiledFunction] = set()
        self._rests_until = 0.0
        self._is_too_large = False

    def take_turn(self, state: object) -> bool:
        """Whether an analysis is due: the zone's `state` has changed, or more code is there."""
        if time.monotonic() < self._rests_until and COMPILER.is_compiling(self._awaited):
            return False
        key = state, None if self.is_compiled else COMPILER.finished
        is_due, self._analysed = key != self._analysed, key
        return is_due

    def analyse(self, snapshot: Snapshot[Any], *, forecasts: bool, interprets: bool) -> Analysis:
        with without_waiting(_SOLVING_SECONDS if interprets else 0.0) as solving:
            solved = unless_compiling(steady_state, snapshot)
        steady = solved or SteadyState()
        began = time.thread_time()
        seconds = _SIMULATING_SECONDS if interprets and not self._is_too_large else 0.0
        with without_waiting(seconds, fewer_runs=True) as simulating:
            analysis = unless_compiling(analyse, snapshot, steady) if forecasts else Analysis(snapshot.time, steady)
        self._awaited = simulating.missed
        self.is_compiled = not (solving.missed or simulating.missed)
        notes = [_FEW_RUNS if analysis else _NO_RUNS] if simulating.missed else []
        self.notes = notes if solved else [*notes, _NO_STEADY_STATE]
        if seconds and simulating.missed:
            self._is_too_large = analysis is None
            rest = min(_REST_PER_WORK * (time.thread_time() - began), _LONGEST_REST) if analysis else 0.0
            self._rests_until = time.monotonic() + rest
        elif not interprets:
            self._analysed = None
        return analysis or analyse(replace(snapshot, simulation=None), steady)
