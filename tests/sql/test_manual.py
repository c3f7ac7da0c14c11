import re

from sqlalchemy import text

from tests.support.shared import ROOT
from twin_adapters.sql import schema

PAGE = (ROOT / "docs/database.md").read_text()


def test_the_manuals_queries_run(database):
    statements = re.findall(r"```sql\n(.*?)```", PAGE, re.DOTALL)
    with database.engine.connect() as connection:
        assert [connection.execute(text(statement)).all() for statement in statements] == [[], []]


def test_the_manual_names_every_column_for_analysts():
    tables = (schema.orders, schema.zone_estimates, schema.station_estimates, schema.decisions)
    assert [column for table in tables for column in table.c if f"`{column.name}`" not in PAGE] == []
