import re

import pytest
from fastapi.testclient import TestClient

from tests.support.shared import ROOT
from tests.web.read_models import order_report, set_read_model
from twin_adapters.web.app import create_app

TOKEN = "s3cret-tokén"
BEARER = {"Authorization": f"Bearer {TOKEN}".encode()}


@pytest.fixture(scope="module")
def client():
    reads = set_read_model()
    reads.orders["o1"] = order_report("o1")
    return TestClient(create_app(reads, TOKEN))


def test_every_route_with_data_needs_the_token(client):
    paths = client.get("/openapi.json", headers=BEARER).json()["paths"] | {"/": ["get"], "/openapi.json": ["get"]}
    for template, [method] in paths.items():
        path = template.format(zone="line", order="o1")
        allowed = client.request(method, path, headers=BEARER, json={"discipline": "gated"})
        assert allowed.status_code == (422 if path == "/api/v1/what-if" else 200), path
        response = client.request(method, path)
        assert response.status_code == (200 if path in ("/healthz", "/readyz") else 401), path
        assert "dc1" not in response.text


def test_the_manual_names_exactly_the_routes_that_need_no_token(client):
    manual = (ROOT / "docs/api.md").read_text()
    exempt = re.findall(r"`(/[^`]*)`", re.search(r"to all but (.*?)\.\s", manual, re.DOTALL)[1])
    routes = {*re.findall(r"^\| `(/[^`?]*)", manual, re.MULTILINE), "/openapi.json", "/static/{name}"}
    statuses = {it: client.get(it.format(zone="line", order="o1", name="main.js")).status_code for it in routes}
    assert {route: status for route, status in statuses.items() if status != 401} == dict.fromkeys(exempt, 200)


@pytest.mark.parametrize(
    "header", ["", "Bearer", "Bearer ", "Bearer s3cret", f"Bearer {TOKEN}x", f"Basic {TOKEN}", TOKEN]
)
def test_a_wrong_token_is_refused(client, header):
    response = client.get("/api/v1/state", headers={"Authorization": header.encode()})
    assert response.status_code == 401
    assert response.headers["WWW-Authenticate"].startswith("Bearer")


def test_an_empty_token_admits_nobody():
    assert (
        TestClient(create_app(set_read_model(), "")).get("/", headers={"Authorization": "Bearer "}).status_code == 401
    )


def test_only_the_bearer_learns_why_it_is_not_ready():
    reads = set_read_model()
    reads.status.ready, reads.status.problems = False, ["db.internal refuses connections"]
    client = TestClient(create_app(reads, TOKEN))
    assert (client.head("/healthz").status_code, client.get("/readyz").status_code) == (200, 503)
    assert client.get("/readyz").json() == {"ready": False, "problems": []}
    assert client.get("/readyz", headers=BEARER).json()["problems"] == reads.status.problems


@pytest.mark.parametrize("path", ["/", "/api/v1/state", "/nowhere"])
def test_a_browser_may_run_only_the_pages_own_files(client, path):
    policy = client.get(path).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost", 200),
        ("twin.LOCALHOST:80", 200),
        ("127.0.0.1:9464", 200),
        ("[::1]:9464", 200),
        ("shop.example:9464", 421),
        ("localhost.shop.example", 421),
        ("127.0.0.1.shop.example", 421),
    ],
)
def test_an_unguarded_daemon_answers_only_to_its_own_names(host, status):
    def ask(**options):
        return (
            TestClient(create_app(set_read_model(), **options)).get("/api/v1/state", headers={"Host": host}).status_code
        )

    assert (ask(loopback_only=True), ask()) == (status, 200)
