import pytest

from tests.support.databases import postgres  # noqa: F401
from tests.support.warehouse_system import WarehouseSystem


@pytest.fixture(params=["sqlite", "postgres"])
def wms(request, tmp_path):
    on_postgres = request.param == "postgres"
    url = request.getfixturevalue("postgres").new_database() if on_postgres else f"sqlite:///{tmp_path}/wms.db"
    with WarehouseSystem(url) as system:
        yield system
