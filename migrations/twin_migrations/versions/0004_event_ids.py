"""The events' ids in a table of their own, which is filled in sorted batches and so may lag behind the journal."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "event_ids",
        sa.Column("zone_id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("position", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.execute("INSERT INTO event_ids SELECT zone_id, id, position FROM events ORDER BY zone_id, id")
    op.drop_index("events_by_id", "events")
    op.add_column("zones", sa.Column("indexed_position", sa.BigInteger, nullable=False, server_default="0"))
    op.execute("UPDATE zones SET indexed_position = position")
