import pytest

from tests.support.servers import program
from tests.web.pages import WALL

_PATIENCE_MS = 120_000


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        playwright.expect.set_options(timeout=_PATIENCE_MS)
        yield driver.chromium.launch(executable_path=program("chromium"), args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport=WALL), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert faults == []
