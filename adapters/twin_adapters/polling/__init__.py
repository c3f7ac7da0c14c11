"""Takes events from the tables of other systems, by running a query again and again."""
