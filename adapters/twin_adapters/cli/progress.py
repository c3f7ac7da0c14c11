"""A progress bar on a terminal's standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from twin_adapters.replay.intake import Progress


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    console = Console(stderr=True)
    with Bar(console=console, transient=True, refresh_per_second=4, disable=not console.is_terminal) as bar:
        task, current = bar.add_task("", total=None), ""

        def advance(stage: str, done: int, total: int) -> None:
            nonlocal current
            if stage != current:
                bar.reset(task, description=(current := stage))
            bar.update(task, completed=done, total=total)

        yield advance
