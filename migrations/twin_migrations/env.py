"""Alembic's entry point. It runs in the transaction that `twin_adapters.sql.migrate` hands it."""

from alembic import context

from twin_migrations import VERSION_TABLE

connection = context.config.attributes["connection"]
context.configure(connection=connection, version_table=VERSION_TABLE, transactional_ddl=True)
context.run_migrations()
