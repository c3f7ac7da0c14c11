"""The tables as they are today. A change here needs a migration; docs/database.md describes the columns."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    true,
)
from sqlalchemy.types import TypeEngine

from twin.util.instants import format_instant


class Moment(TypeDecorator[float]):
    """Epoch seconds, stored as a timestamp on PostgreSQL and as ISO 8601 text in UTC, to the millisecond, on SQLite."""

    impl = Text
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return DateTime(timezone=True) if dialect.name == "postgresql" else Text()

    def process_bind_param(self, value: float | None, dialect: Dialect) -> datetime | str | None:
        if value is None:
            return None
        return datetime.fromtimestamp(value, UTC) if dialect.name == "postgresql" else format_instant(value)

    def process_result_value(self, value: datetime | str | None, dialect: Dialect) -> float | None:
        moment = datetime.fromisoformat(value) if isinstance(value, str) else value
        return None if moment is None else moment.timestamp()


def _key(name: str, kind: Any = Text) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _counters(*names: str) -> list[Column[Any]]:
    return [Column(name, BigInteger, nullable=False, server_default="0") for name in names]


def _serial(name: str) -> Column[Any]:
    return Column(name, BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


metadata = MetaData()

zones = Table(
    "zones",
    metadata,
    Column("id", Integer, primary_key=True),
    *_required(Text, "site", "name"),
    *_optional(Text, "owner", "client_id"),
    *_optional(JSON(none_as_null=True), "filters", "decisions"),
    *_counters("batch", "position", "applied", "duplicate", "rejected", "unzoned_rejects", "sessions_lost"),
    *_counters("indexed_position"),
    *_optional(Moment, "last_event", "last_pruned_event"),
    UniqueConstraint("site", "name", name="zones_by_name"),
)

events = Table(
    "events",
    metadata,
    _key("zone_id", Integer),
    _key("position", BigInteger),
    *_required(Text, "id"),
    *_required(BigInteger, "received_ms"),
    *_required(Text, "body"),
    sqlite_with_rowid=False,
)

event_ids = Table(
    "event_ids",
    metadata,
    _key("zone_id", Integer),
    _key("id"),
    *_required(BigInteger, "position"),
    sqlite_with_rowid=False,
)

feed_memory = Table(
    "feed_memory",
    metadata,
    _key("zone_id", Integer),
    _key("kind"),
    _key("name"),
    *_required(Text, "value"),
    *_required(BigInteger, "stored_ms"),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _key("zone_id", Integer),
    *_required(BigInteger, "position", "completed_orders", "cancelled_orders"),
    *_required(Moment, "stored"),
    *_required(LargeBinary, "state"),
)

rejects = Table(
    "rejects",
    metadata,
    _serial("serial"),
    *_required(Text, "site"),
    *_optional(Text, "zone"),
    *_required(Moment, "received"),
    *_required(Text, "topic", "reason", "payload", "fingerprint"),
    *_required(Integer, "packet"),
    *_optional(Text, "original"),
    *_optional(Moment, "recovered"),
    Index("rejects_by_fingerprint", "fingerprint", "packet"),
    Index("rejects_by_age", "received"),
)

decisions = Table(
    "decisions",
    metadata,
    _serial("serial"),
    *_required(Text, "site", "zone", "id", "kind", "status"),
    *_required(Moment, "time", "stored"),
    *_required(Boolean, "published"),
    *_required(Text, "body"),
    Column("notified", Boolean, nullable=False, server_default=true()),
    Index("decisions_by_id", "site", "zone", "id", unique=True),
    Index("decisions_by_kind", "site", "zone", "kind", "serial"),
    Index("decisions_to_publish", "published"),
    Index("decisions_to_notify", "notified"),
    Index("decisions_by_age", "stored"),
)

intake_bookmarks = Table(
    "intake_bookmarks", metadata, _key("site"), _key("zone_group"), _key("name"), *_required(Text, "value")
)

polled_rows = Table(
    "polled_rows", metadata, _key("site"), _key("zone_group"), _key("poll"), _key("digest"), sqlite_with_rowid=False
)

orders = Table(
    "orders",
    metadata,
    _key("site"),
    _key("zone"),
    _key("order_id"),
    *_required(Text, "status"),
    *_required(Moment, "created"),
    *_optional(Moment, "closed", "due"),
    *_optional(Double, "seconds"),
    *_required(Integer, "lines"),
    *_required(Text, "stations"),
    *_optional(Double, "forecast_p10", "forecast_p50", "forecast_p90", "late_probability"),
    *_required(Moment, "stored"),
    Index("orders_by_age", "stored"),
)

station_estimates = Table(
    "station_estimates",
    metadata,
    _key("site"),
    _key("zone"),
    _key("time", Moment),
    _key("station"),
    *_required(Integer, "queue_length"),
    *_optional(Double, "arrival_rate", "pick_time", "pick_time_scv", "switch_time", "switch_time_scv"),
    *_required(BigInteger, "pick_samples", "switch_samples"),
    *_optional(Double, "predicted_wait", "observed_wait"),
    *_required(Moment, "stored"),
    Index("station_estimates_by_age", "stored"),
)

zone_estimates = Table(
    "zone_estimates",
    metadata,
    _key("site"),
    _key("zone"),
    _key("time", Moment),
    *_required(Integer, "queue_length", "open_orders"),
    *_optional(Double, "arrival_rate", "pick_time", "switch_time", "utilization", "predicted_wait", "observed_wait"),
    *_required(Moment, "stored"),
    Index("zone_estimates_by_age", "stored"),
)
