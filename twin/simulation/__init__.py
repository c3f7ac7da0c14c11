"""Monte Carlo simulation of a zone from its present state. One run of it is a rollout."""
