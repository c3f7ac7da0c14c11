"""Brings a database's tables up to date, and leaves those of other programs alone."""

from contextlib import suppress
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, inspect, select, text
from sqlalchemy.exc import DBAPIError

import twin_migrations
from twin.util.errors import InputError
from twin.util.wording import listed
from twin_adapters.sql.database import Database
from twin_adapters.sql.locks import lock_key
from twin_adapters.sql.schema import metadata
from twin_migrations import VERSION_TABLE

# The first release kept its revision in Alembic's default table, which any other program may use as well, even with
# the same revision. So its databases are known by these columns of `zones`.
_FIRST_REVISION = "0001"
_FIRST_COLUMNS = {"site", "name", "unzoned_rejects", "sessions_lost", "last_pruned_event"}
_SCHEMA_OF_ZONES = text("SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = 'zones'::regclass")


def migrate(database: Database) -> None:
    """All or nothing, and safe when several daemons start at once."""
    if database.file:
        with database.engine.connect() as connection:
            _usable_revision(database, connection)  # Before a file that is then refused gets our journal mode.
    config = _config()
    scripts = ScriptDirectory.from_config(config)
    with database.connect_to_write().execution_options(sets_up=True) as connection, connection.begin():
        if not database.file:
            connection.execute(select(func.pg_advisory_xact_lock(lock_key("migrations"))))
        revision = _usable_revision(database, connection)
        if revision is not None and _context(connection).get_current_revision() is None:
            _context(connection).stamp(scripts, revision)
            _drop_first_version_table(connection)
        if revision != scripts.get_current_head():
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def known_revision(database: Database, connection: Connection) -> str | None:
    """None where no twin has run. Raises InputError where a newer version has. It only reads."""
    revision = _context(connection).get_current_revision()
    if revision is None:
        return _FIRST_REVISION if _is_from_first_release(connection) else None
    if revision not in {script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()}:
        raise InputError(f"{database}: its tables are at revision {revision!r}, which needs a newer version of twin")
    return revision


def _usable_revision(database: Database, connection: Connection) -> str | None:
    revision = known_revision(database, connection)
    if revision is None and (taken := _taken_names(connection)):
        remedy = "a file of its own" if database.file else "a database of its own, or a schema: see docs/database.md"
        raise InputError(f"{database}: another program has tables named {listed(taken)}; give twin {remedy}")
    return revision


def _taken_names(connection: Connection) -> list[str]:
    """Those of our tables' names that are in use where ours would be made."""
    inspector = inspect(connection)
    schema = inspector.default_schema_name
    names = [*inspector.get_table_names(schema), *inspector.get_view_names(schema)]
    if connection.dialect.name == "sqlite":
        names = [name.lower() for name in names]
    return sorted(set(names) & set(metadata.tables))


def _is_from_first_release(connection: Connection) -> bool:
    inspector = inspect(connection)
    return inspector.has_table("zones") and {it["name"] for it in inspector.get_columns("zones")} >= _FIRST_COLUMNS


def _drop_first_version_table(connection: Connection) -> None:
    """Only the one beside our tables, with our revision alone in it. One that we may not read or drop is not ours."""
    schema = connection.scalar(_SCHEMA_OF_ZONES) if connection.dialect.name == "postgresql" else "main"
    table = f"{schema}.alembic_version".replace(":", r"\:")
    with suppress(DBAPIError), connection.begin_nested():
        if connection.scalars(text(f"SELECT version_num FROM {table}")).all() == [_FIRST_REVISION]:
            connection.execute(text(f"DROP TABLE {table}"))


def _context(connection: Connection) -> MigrationContext:
    return MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(twin_migrations.__file__).parent).replace("%", "%%"))
    return config
