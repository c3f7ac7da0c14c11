"""Lets `python -m` run the `twin` command."""

from twin_adapters.cli.main import main

main()
