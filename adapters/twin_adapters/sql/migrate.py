"""Brings a database's tables up to date."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, select

import twin_migrations
from twin.util.errors import InputError
from twin_adapters.sql.database import Database
from twin_adapters.sql.locks import lock_key


def migrate(database: Database) -> None:
    """All or nothing, and safe when several daemons start at once."""
    config = _config()
    with database.connect_to_write().execution_options(sets_up=True) as connection, connection.begin():
        if not database.file:
            connection.execute(select(func.pg_advisory_xact_lock(lock_key("migrations"))))
        if known_revision(database, connection) != ScriptDirectory.from_config(config).get_current_head():
            config.attributes["connection"] = connection
            command.upgrade(config, "head")


def known_revision(database: Database, connection: Connection) -> str | None:
    """None for an empty database. Raises InputError for one that a newer version, or another program, has set up."""
    revision = MigrationContext.configure(connection).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()}
    if revision is not None and revision not in known:
        raise InputError(f"{database}: its tables are at revision {revision!r}, which needs a newer version of twin")
    return revision


def _config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(twin_migrations.__file__).parent).replace("%", "%%"))
    return config
