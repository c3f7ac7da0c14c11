"""The interpreted kernels against the compiled ones."""

import sys

import numpy as np
import pytest

from tests.live.twins import emulation, feed, new_twin
from twin.util.compiled import CompiledFunction
from twin.util.interpreted import interpret


def with_fewer_runs(value):
    if hasattr(value, "fewer_runs"):
        return value.fewer_runs()
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(with_fewer_runs, value))
    return value


@pytest.mark.parametrize(
    "zone", ["pool", "limited-sorter", "milkrun", "priority-sorter", "workstation", "rack-floor", "rack-floor-by-slot"]
)
def test_the_same_seed_gives_the_same_rollouts(zone, monkeypatch):
    twin = feed(new_twin(zone, forecasts=False), emulation(zone).run(900))
    calls = []

    def rollouts(call):
        with monkeypatch.context() as patch:
            for module_name, module in list(sys.modules.items()):
                for name, value in vars(module).copy().items() if module_name.startswith("twin.") else ():
                    if isinstance(value, CompiledFunction) and "simulate" in name:
                        patch.setattr(module, name, lambda *given, it=value: call(it, given))
            return twin.snapshot().simulation(7)

    def interpreted(function, given):
        calls.append(function)
        return interpret(function, given, lambda: False, fewer_runs=True)

    expected = rollouts(lambda function, given: function(*with_fewer_runs(given)))
    state = np.random.get_state()[1].copy()
    found = rollouts(interpreted)
    assert calls
    assert len(found.backlog) >= 4
    for part, expected_part in zip(found, expected, strict=True):
        np.testing.assert_allclose(part, expected_part, rtol=1e-9)
    assert (np.random.get_state()[1] == state).all()
