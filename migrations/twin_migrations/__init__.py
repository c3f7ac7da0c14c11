"""Alembic revisions of the database, applied at start-up."""

VERSION_TABLE = "twin_version"
