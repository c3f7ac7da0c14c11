"""The twin over recorded files, with no broker."""
