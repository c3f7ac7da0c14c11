"""Alembic's entry point. It runs in the transaction that `twin_adapters.sql.migrate` hands it."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()
