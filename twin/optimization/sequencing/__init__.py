"""Sequences the orders and the racks of stations that refill slot by slot."""
