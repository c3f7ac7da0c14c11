"""From messages and rows to events."""
