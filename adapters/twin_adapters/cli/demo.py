"""`twin demo`."""

from typing import Annotated

from twin.util.errors import InputError
from twin_adapters.cli.daemon_options import DEFAULT_LISTEN, Listen, LogFormat, LogLevel, NoToken, TokenFile
from twin_adapters.cli.options import Seed, option

_FASTEST = 1_000


def demo(
    listen: Listen = DEFAULT_LISTEN,
    speed: Annotated[float | None, option("speed", "Times real time.", show_default="20")] = None,
    seed: Seed = 0,
    ignore_decisions: Annotated[bool, option("ignore-decisions", "The floor does not follow the advice.")] = False,
    token_file: TokenFile = None,
    no_token: NoToken = False,
    log_format: LogFormat = "text",
    log_level: LogLevel = "info",
) -> None:
    """Watch the twin on an emulated warehouse. It brings its own broker and database, and leaves nothing behind.

    Example: twin demo --listen 127.0.0.1:8080
    """
    from twin_adapters.daemon.process import Process

    process = Process(log_format, log_level)

    def work() -> None:
        from twin_adapters.daemon.listener import Listener

        if speed is not None and not 0 < speed <= _FASTEST:
            raise InputError(f"--speed: must be above 0 and at most {_FASTEST:,}")
        listener = Listener.open(listen, token_file, no_token)
        from twin_adapters.daemon.demo import run_demo
        from twin_adapters.emulator.demo import SPEED

        run_demo(listener, speed or SPEED, seed, not ignore_decisions, process.stopping)

    process.run(work)
