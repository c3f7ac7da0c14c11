"""A seeded SimPy warehouse that speaks the twin's events. It shares no code with the twin's models."""
