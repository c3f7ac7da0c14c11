"""One package per kind of zone: its live model, steady state and advice."""
