"""The error that users are shown."""


class InputError(ValueError):
    """Bad input. The message is one line that names the file, the place and the cause; commands exit 2 with it."""


class StaleCheckpointError(Exception):
    """A checkpoint that cannot be used, so the zone must be rebuilt from its events. The message says why."""
