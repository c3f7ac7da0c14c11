"""`twin study`."""
