"""Questions put to the steady-state models: what-ifs, sweeps, design studies and the papers' results."""
