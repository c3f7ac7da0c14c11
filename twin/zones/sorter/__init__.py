"""Robots cycling over unequal stations."""
