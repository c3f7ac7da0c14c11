"""`twin solve` and `twin papers`."""
