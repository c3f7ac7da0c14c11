"""The files of a stored release, and how they are written and read."""

import json
import lzma
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from sqlalchemy import NullPool, create_engine, make_url, text

from tests.support.servers import program

KEEP_EVERYTHING = [f"--keep-{name}=0" for name in ("events", "rejects", "decisions", "history")]
"""Retention goes by the wall clock, and the stored rows only get older."""


class StoredDatabase:
    """A database that a release wrote, and the record of what that release said about it."""

    def __init__(self, folder, url):
        self.url = url
        self.site = folder / "site.toml"
        self._file = Path(make_url(url).database) if url.startswith("sqlite") else None
        self._dump = folder / ("sqlite.db.xz" if self._file else "postgres.sql.xz")
        self._record = folder / ("sqlite.json.xz" if self._file else "postgres.json.xz")

    def save(self):
        if self._file:
            copy = self._file.with_suffix(".copy")
            with closing(sqlite3.connect(self._file)) as source, closing(sqlite3.connect(copy)) as target:
                source.backup(target)
                target.execute("VACUUM")  # Freed pages still hold the deleted events.
            data = copy.read_bytes()
        else:
            lines = self._client("pg_dump", "--no-owner").splitlines(keepends=True)
            # An older psql does not know these two commands.
            data = b"".join(line for line in lines if not line.startswith((rb"\restrict", rb"\unrestrict")))
        self._dump.write_bytes(lzma.compress(data))

    def load(self):
        data = lzma.decompress(self._dump.read_bytes())
        if self._file:
            self._file.write_bytes(data)
        else:
            self._client("psql", "--no-psqlrc", "--set=ON_ERROR_STOP=1", input=data)

    def save_record(self, record):
        self._record.write_bytes(lzma.compress(json.dumps(record, indent=1).encode()))

    def record(self):
        return json.loads(lzma.decompress(self._record.read_bytes()))

    def rows(self, query):
        with create_engine(self.url, poolclass=NullPool).connect() as connection:
            return [dict(row) for row in connection.execute(text(query)).mappings()]

    def _client(self, name, *arguments, **options):
        command = [program(name), *arguments, "--dbname", self.url.replace("+psycopg", "")]
        return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout
