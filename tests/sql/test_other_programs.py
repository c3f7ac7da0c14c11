"""A database that twin shares with other programs, which may use Alembic too."""

import pytest
from sqlalchemy import inspect

from tests.daemon.floor import query
from tests.support.shared import ROOT
from tests.upgrade.stored import StoredDatabase
from twin.util.errors import InputError
from twin_adapters.sql.database import Database
from twin_adapters.sql.export import stored_events
from twin_adapters.sql.migrate import migrate


def use(url, work):
    database = Database(url)
    try:
        return work(database)
    finally:
        database.engine.dispose()


def table_names(url):
    return use(url, lambda database: set(inspect(database.engine).get_table_names()))


def exported(url):
    return use(url, lambda database: list(stored_events(database, None, [])))


def add_other_program(url, revisions):
    query(url, "CREATE TABLE alembic_version (version_num varchar(32) PRIMARY KEY)")
    for revision in revisions:
        query(url, f"INSERT INTO alembic_version VALUES ('{revision}')")
    query(url, "CREATE TABLE invoices (number integer)")


def their_revisions(url, table="alembic_version"):
    return sorted(revision for (revision,) in query(url, f"SELECT version_num FROM {table}"))


def load_first_release(url):
    StoredDatabase(ROOT / "tests/upgrade/0.1.0", url).load()


@pytest.mark.parametrize("revisions", [["ae1027a6acf"], ["0001"], ["0001", "b2"], []], ids=str)
def test_another_programs_revision_is_neither_read_nor_changed(db_url, revisions):
    add_other_program(db_url, revisions)
    with pytest.raises(InputError, match="no twin has run"):
        exported(db_url)
    for _ in range(2):
        use(db_url, migrate)
    assert table_names(db_url) >= {"zones", "events", "invoices"}
    assert their_revisions(db_url) == revisions


def test_the_first_releases_version_table_is_taken_over_and_left_free_for_others(db_url):
    load_first_release(db_url)
    events = exported(db_url)
    assert "twin_version" not in table_names(db_url), "an export only reads"
    use(db_url, migrate)
    assert "alembic_version" not in table_names(db_url)
    add_other_program(db_url, ["0001"])
    use(db_url, migrate)
    assert their_revisions(db_url) == ["0001"]
    assert exported(db_url) == events != []


def test_the_first_releases_tables_open_after_another_program_has_stamped_its_revision(db_url):
    load_first_release(db_url)
    query(db_url, "UPDATE alembic_version SET version_num = 'ae1027a6acf'")
    use(db_url, migrate)
    assert exported(db_url)
    assert their_revisions(db_url) == ["ae1027a6acf"]


def test_tables_with_our_names_are_named_and_left_as_they_are(db_url):
    add_other_program(db_url, ["0001"])
    query(db_url, "CREATE TABLE zones (id integer, site text, name text)")
    query(db_url, "CREATE VIEW Orders AS SELECT * FROM invoices")
    with pytest.raises(InputError, match="another program has tables named orders, zones; give twin"):
        use(db_url, migrate)
    assert table_names(db_url) == {"alembic_version", "invoices", "zones"}
    if db_url.startswith("sqlite"):
        assert query(db_url, "PRAGMA journal_mode") == [("delete",)]


def test_a_schema_of_its_own_keeps_twin_apart_from_tables_of_the_same_name(postgres):
    url = postgres.new_database()
    add_other_program(url, ["0001"])
    query(url, "CREATE TABLE orders AS SELECT 7 AS number")
    query(url, "CREATE SCHEMA ours")
    use(f"{url}?options=-csearch_path%3Dours,public", migrate)
    assert query(url, "SELECT count(order_id) FROM ours.orders") == [(0,)]
    assert query(url, "SELECT * FROM public.orders") == [(7,)]
    assert their_revisions(url) == ["0001"]


def test_only_the_version_table_beside_ours_is_taken_over(postgres):
    url = postgres.new_database()
    load_first_release(url)
    query(url, "CREATE SCHEMA theirs")
    query(url, "CREATE TABLE theirs.alembic_version AS SELECT '0001' AS version_num")
    use(f"{url}?options=-csearch_path%3Dtheirs,public", migrate)
    assert their_revisions(url, "theirs.alembic_version") == ["0001"]
    assert "alembic_version" not in table_names(url)
