"""Runs the migrations inside the transaction of the connection that `database.create_tables` hands over."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
