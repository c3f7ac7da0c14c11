"""Bookmarks and polled rows, the originals of rejects, and the webhook's outbox."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_MOMENT = sa.Text().with_variant(sa.DateTime(timezone=True), "postgresql")


def _key(names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, primary_key=True) for name in names.split()]


def upgrade() -> None:
    op.create_table("intake_bookmarks", *_key("site zone_group name"), sa.Column("value", sa.Text, nullable=False))
    op.create_table("polled_rows", *_key("site zone_group poll digest"), sqlite_with_rowid=False)
    op.add_column("rejects", sa.Column("original", sa.Text))
    op.add_column("rejects", sa.Column("recovered", _MOMENT))
    op.add_column("decisions", sa.Column("notified", sa.Boolean, nullable=False, server_default=sa.true()))
    op.create_index("decisions_to_notify", "decisions", ["notified"])
