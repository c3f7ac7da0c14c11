"""`twin allocate`."""
