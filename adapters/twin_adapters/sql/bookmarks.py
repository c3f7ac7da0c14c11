"""How far a daemon has got with what is not the broker: its polls, its stored rejects and its outlets."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, delete, select

from twin_adapters.sql.bulk import BulkInsert, fetch
from twin_adapters.sql.schema import intake_bookmarks, polled_rows

_save = BulkInsert(intake_bookmarks, key="site zone_group name", replace=True)
_remember = BulkInsert(polled_rows, key="site zone_group poll digest")
_DIGESTS_AT_ONCE = 500


@dataclass(frozen=True, slots=True)
class Bookmarks:
    """The named JSON values of one daemon and its standbys. Each write can be repeated without harm."""

    site: str
    zone_group: str
    """The zones that `--zones` names, or nothing for a daemon that runs them all."""

    def load(self, connection: Connection, name: str) -> Any:
        """The value, or None if there is none."""
        table = intake_bookmarks
        text = connection.scalar(select(table.c.value).where(self._ours(table), table.c.name == name))
        return None if text is None else json.loads(text)

    def save(self, connection: Connection, name: str, value: object) -> None:
        _save(connection, [(self.site, self.zone_group, name, json.dumps(value))])

    def known_rows(self, connection: Connection, poll: str) -> set[str]:
        """The digests of the rows that a poll has taken and will read again."""
        query = select(polled_rows.c.digest).where(self._ours(polled_rows), polled_rows.c.poll == poll)
        return {digest for (digest,) in fetch(connection, query)}

    def update_rows(self, connection: Connection, poll: str, taken: Collection[str], left: Collection[str]) -> None:
        """Adds the digests of the rows just `taken`, and deletes those that have `left` the poll's window."""
        _remember(connection, [(self.site, self.zone_group, poll, digest) for digest in taken])
        of_poll = self._ours(polled_rows) & (polled_rows.c.poll == poll)
        digests = list(left)
        for start in range(0, len(digests), _DIGESTS_AT_ONCE):
            some = digests[start : start + _DIGESTS_AT_ONCE]
            connection.execute(delete(polled_rows).where(of_poll, polled_rows.c.digest.in_(some)))

    def _ours(self, table: Table) -> ColumnElement[bool]:
        return (table.c.site == self.site) & (table.c.zone_group == self.zone_group)
