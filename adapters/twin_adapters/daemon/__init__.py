"""The daemon: the one place where the broker, the database, the twins and the web are wired together."""
