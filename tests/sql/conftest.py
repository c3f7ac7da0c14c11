import pytest

from tests.support.databases import db_url, postgres  # noqa: F401
from tests.support.servers import Mosquitto
from twin_adapters.sql.database import Database
from twin_adapters.sql.migrate import migrate
from twin_adapters.sql.writer import Writer


@pytest.fixture
def database(db_url):  # noqa: F811
    migrate(database := Database(db_url))
    yield database
    database.engine.dispose()


@pytest.fixture
def writer(database):
    writer = Writer(database, "dc1", ["a", "b"])
    assert writer.claim()
    yield writer
    writer.close()


@pytest.fixture
def broker():
    with Mosquitto() as server:
        yield server
