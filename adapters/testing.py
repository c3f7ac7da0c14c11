"""`twin_adapters.testing` under its first name, `adapters.testing`.

This folder has no `__init__.py`, so that installing twin does not hide another package called `adapters`.
"""

from twin_adapters.testing import RemoteScenario, Scenario, Truth, read_history

__all__ = ["RemoteScenario", "Scenario", "Truth", "read_history"]
