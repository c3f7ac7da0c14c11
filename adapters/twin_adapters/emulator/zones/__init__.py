"""One module per kind of zone, named as its package under `twin.zones`. Each has a `ZONE`."""
