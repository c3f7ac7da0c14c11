"""Simulates a network of queues with shifts, trips and service orders: a pool, or the zones of a flow."""
