"""Writes a first site file: for a kind of zone, or from a recording."""
