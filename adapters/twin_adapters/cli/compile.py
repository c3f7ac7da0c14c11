"""`twin compile`."""

from typing import Annotated

from twin_adapters.cli.options import option


def compile_models(
    jobs: Annotated[
        int | None, option("jobs", "Processes that compile side by side.", min=1, show_default="the cores, up to 4")
    ] = None,
) -> None:
    """Compile the models of every kind of zone now, so that a daemon or a replay need not.

    Example: NUMBA_CACHE_DIR=/var/cache/twin twin compile
    """
    from twin_adapters.compiling.ahead import compile_ahead

    print(f"The compiled models are in {compile_ahead(jobs, print)}.")
