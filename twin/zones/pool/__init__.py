"""Queues with several servers each."""
