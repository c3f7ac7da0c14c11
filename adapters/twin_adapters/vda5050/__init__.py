"""Vehicles that speak VDA 5050, versions 2.x and 3.0."""
