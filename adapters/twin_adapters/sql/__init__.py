"""The journal and the other tables, on SQLite or PostgreSQL."""
