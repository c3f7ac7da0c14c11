"""Seeded scenarios for your own tests: an emulated floor, and a twin that watches and advises it.

These names are public and stay compatible. docs/emulator.md shows their use.
"""

from twin_adapters.emulator.history import read_history
from twin_adapters.emulator.truth import Truth
from twin_adapters.testing.local import Scenario
from twin_adapters.testing.remote import RemoteScenario

__all__ = ["RemoteScenario", "Scenario", "Truth", "read_history"]
