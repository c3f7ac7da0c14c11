"""The database of another system, for the twin to poll."""

from sqlalchemy import create_engine, text


class WarehouseSystem:
    def __init__(self, url):
        self.url = url
        self.engine = create_engine(url, pool_pre_ping=True)
        self.is_postgres = self.engine.dialect.name == "postgresql"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.engine.dispose()

    def run(self, statement, rows=None):
        with self.engine.begin() as connection:
            result = connection.execute(text(statement), rows)
            return [tuple(row) for row in result] if result.returns_rows else None

    def poll(self, query, cursor, **more):
        """A `[[polls]]` table of the site file."""
        return {"name": "jobs", "url": self.url, "query": query, "cursor": cursor, "every_seconds": 0.05} | more
