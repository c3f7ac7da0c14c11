"""Alembic revisions of the database, applied at start-up."""
