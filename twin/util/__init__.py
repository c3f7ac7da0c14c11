"""Time, limits, errors and the compile decorator: what every other layer uses."""
