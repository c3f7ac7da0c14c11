"""The journal, checkpoints, rejects, decisions and the analysts' tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_MOMENT = sa.Text().with_variant(sa.DateTime(timezone=True), "postgresql")
_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _columns(kind: Any, names: str, **options: Any) -> list[sa.Column[Any]]:
    """A name that ends in ? may be null."""
    return [sa.Column(name.rstrip("?"), kind, nullable=name.endswith("?"), **options) for name in names.split()]


def upgrade() -> None:
    _create_journal()
    _create_messages()
    _create_history()


def _create_journal() -> None:
    counters = "batch position applied duplicate rejected unzoned_rejects sessions_lost"
    op.create_table(
        "zones",
        *_columns(sa.Integer, "id", primary_key=True),
        *_columns(sa.Text, "site name owner? client_id?"),
        *_columns(sa.JSON, "filters? decisions?"),
        *_columns(sa.BigInteger, counters, server_default="0"),
        *_columns(_MOMENT, "last_event? last_pruned_event?"),
        sa.UniqueConstraint("site", "name", name="zones_by_name"),
    )
    op.create_table(
        "events",
        *_columns(sa.Integer, "zone_id"),
        *_columns(sa.BigInteger, "position"),
        *_columns(sa.Text, "id"),
        *_columns(sa.BigInteger, "received_ms"),
        *_columns(sa.Text, "body"),
        sa.PrimaryKeyConstraint("zone_id", "position"),
        sqlite_with_rowid=False,
    )
    op.create_index("events_by_id", "events", ["zone_id", "id"], unique=True)
    op.create_table(
        "checkpoints",
        *_columns(sa.Integer, "zone_id", primary_key=True, autoincrement=False),
        *_columns(sa.BigInteger, "position completed_orders cancelled_orders"),
        *_columns(_MOMENT, "stored"),
        *_columns(sa.LargeBinary, "state"),
    )


def _create_messages() -> None:
    op.create_table(
        "rejects",
        *_columns(_SERIAL, "serial", primary_key=True),
        *_columns(sa.Text, "site zone?"),
        *_columns(_MOMENT, "received"),
        *_columns(sa.Text, "topic reason payload fingerprint"),
        *_columns(sa.Integer, "packet"),
    )
    op.create_index("rejects_by_fingerprint", "rejects", ["fingerprint", "packet"])
    op.create_index("rejects_by_age", "rejects", ["received"])
    op.create_table(
        "decisions",
        *_columns(_SERIAL, "serial", primary_key=True),
        *_columns(sa.Text, "site zone id kind status"),
        *_columns(_MOMENT, "time stored"),
        *_columns(sa.Boolean, "published"),
        *_columns(sa.Text, "body"),
    )
    op.create_index("decisions_by_id", "decisions", ["site", "zone", "id"], unique=True)
    op.create_index("decisions_by_kind", "decisions", ["site", "zone", "kind", "serial"])
    op.create_index("decisions_to_publish", "decisions", ["published"])
    op.create_index("decisions_by_age", "decisions", ["stored"])


def _create_history() -> None:
    op.create_table(
        "orders",
        *_columns(sa.Text, "site zone order_id status"),
        *_columns(_MOMENT, "created closed? due?"),
        *_columns(sa.Double, "seconds?"),
        *_columns(sa.Integer, "lines"),
        *_columns(sa.Text, "stations"),
        *_columns(sa.Double, "forecast_p10? forecast_p50? forecast_p90? late_probability?"),
        *_columns(_MOMENT, "stored"),
        sa.PrimaryKeyConstraint("site", "zone", "order_id"),
    )
    op.create_table(
        "station_estimates",
        *_columns(sa.Text, "site zone"),
        *_columns(_MOMENT, "time"),
        *_columns(sa.Text, "station"),
        *_columns(sa.Integer, "queue_length"),
        *_columns(sa.Double, "arrival_rate? pick_time? pick_time_scv? switch_time? switch_time_scv?"),
        *_columns(sa.BigInteger, "pick_samples switch_samples"),
        *_columns(sa.Double, "predicted_wait? observed_wait?"),
        *_columns(_MOMENT, "stored"),
        sa.PrimaryKeyConstraint("site", "zone", "time", "station"),
    )
    op.create_table(
        "zone_estimates",
        *_columns(sa.Text, "site zone"),
        *_columns(_MOMENT, "time"),
        *_columns(sa.Integer, "queue_length open_orders"),
        *_columns(sa.Double, "arrival_rate? pick_time? switch_time? utilization? predicted_wait? observed_wait?"),
        *_columns(_MOMENT, "stored"),
        sa.PrimaryKeyConstraint("site", "zone", "time"),
    )
    for table in ("orders", "station_estimates", "zone_estimates"):
        op.create_index(f"{table}_by_age", table, ["stored"])
