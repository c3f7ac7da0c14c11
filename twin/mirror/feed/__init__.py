"""Reads a feed as its sender meant it: its repetition, its order numbers and its split orders."""
