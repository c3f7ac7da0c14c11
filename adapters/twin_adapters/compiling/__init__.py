"""Compiling the models: beside a running daemon, or ahead of time."""
