"""Questions put to the steady-state models: what-ifs, sweeps and the papers' results."""
