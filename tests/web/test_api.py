import json
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import jsonschema
import pytest
from fastapi.testclient import TestClient
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support.servers import wait_until
from tests.web.read_models import NOW, order_report, set_read_model
from twin.schema.decisions import ChangeDiscipline, Decision, Predicted
from twin_adapters.read_model import Reject
from twin_adapters.web import what_if
from twin_adapters.web.app import create_app

WHAT_IF = "/api/v1/zones/line/what-if"


def filled_board(figure=0.5):
    reads = set_read_model(figure=figure)
    reads.orders["o1"] = order_report("o1")
    reads.refused.append(Reject(NOW, None, "warehouse/dc1/x/order", "no zone 'x'", "{}"))
    action, predicted = ChangeDiscipline(discipline="exhaustive"), Predicted(before=figure, after=1, measure="wait")
    reads.made.append(
        Decision(
            id="d", time=NOW, zone="line", kind=action.kind, action=action, reason="", predicted=predicted, expires=NOW
        )
    )
    return reads


@pytest.fixture(scope="module")
def client():
    return TestClient(create_app(filled_board()))


@pytest.mark.parametrize("figure", [0.5, None, math.nan, math.inf])
def test_every_route_answers_strict_json_of_the_documented_shape(figure):
    client = TestClient(create_app(filled_board(figure)))
    document = client.get("/openapi.json").json()
    assert {"/api/v1/state", "/api/v1/zones/{zone}/orders/{order}", "/readyz"} <= set(document["paths"])
    # This one needs a real floor.
    del document["paths"]["/api/v1/what-if"]
    for path, operations in document["paths"].items():
        [(method, operation)] = operations.items()
        response = client.request(method, path.format(zone="line", order="o1"), json={"discipline": "exhaustive"})
        assert response.status_code == 200, response.text
        if path != "/metrics":
            schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
            body = json.loads(response.text, parse_constant=pytest.fail)
            jsonschema.validate(body, schema | {"components": document["components"]})


def test_the_document_gives_the_true_shape_of_requests_and_refusals(client):
    document = client.get("/openapi.json").json()
    assert "HTTPValidationError" not in document["components"]["schemas"]
    body = document["paths"]["/api/v1/zones/{zone}/what-if"]["post"]["requestBody"]
    schema = body["content"]["application/json"]["schema"] | {"components": document["components"]}
    jsonschema.validate({"pick_time": {"mean": 2}}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"discipline": "random"}, schema)


def test_times_are_iso_8601(client):
    assert client.get("/api/v1/zones/line").json()["last_event"] == "2026-01-05T08:00:00.000Z"


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("/api/v1/zones/lime", 404, "no zone 'lime'; the site has line, elsewhere"),
        ("/api/v1/zones/elsewhere/history", 404, "this daemon runs other zones"),
        ("/api/v1/zones/line/orders/o2", 404, "has no order 'o2'"),
        ("/api/v1/decisions?zone=lime", 404, "no zone 'lime'"),
        ("/api/v1/rejects?limit=0", 422, "limit: "),
        ("/api/v1/decisions?limit=many", 422, "limit: "),
        (WHAT_IF, 405, "no route for GET"),
        ("/docs", 404, "see /openapi.json"),
        ("/static/app.py", 404, "no file 'app.py'"),
    ],
)
def test_a_refusal_names_its_cause(client, path, status, cause):
    response = client.get(path)
    assert response.status_code == status
    assert cause in response.json()["detail"]


def test_any_order_id_can_be_looked_up():
    reads = set_read_model()
    client = TestClient(create_app(reads))

    @given(st.text(st.characters(exclude_categories=["Cs"]), min_size=1).filter(lambda text: text.strip(".")))
    @example("2026/01/17")
    @example("/a//b/")
    @example("a?b#c")
    @example("two\nlines\n")
    def check(order):
        reads.orders = {order: order_report(order)}
        for route in "zones/line/orders", "orders":
            assert client.get(f"/api/v1/{route}/{quote(order, safe='')}").json()["order"] == order

    check()


def test_without_an_outlook_its_routes_ask_to_try_again():
    reads = set_read_model()
    reads.ahead = None
    client = TestClient(create_app(reads))
    for response in client.get("/api/v1/outlook"), client.post("/api/v1/what-if", json={"changes": []}):
        assert (response.status_code, response.headers["Retry-After"]) == (503, "2")
        assert "no outlook yet" in response.json()["detail"]


def test_a_what_if_needs_no_content_type(client):
    result = client.post(WHAT_IF, content='{"discipline": "exhaustive"}').json()
    assert result["after"]["wait_seconds"] < result["before"]["wait_seconds"]


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        (b'{"discipline": "random"}', 422, "discipline"),
        (b'{"speed": 2}', 422, "speed"),
        (b'{"servers": 2}', 422, "servers"),
        (b'{"order_rate": NaN}', 422, "order_rate"),
        (b"", 422, "body"),
        (b"[1]", 422, "body"),
        (b"\xff\xfe", 422, "body"),
        (b'{"\\ud800": 1}', 422, "body"),
        pytest.param(b"[" * 100_000, 422, "body", id="deep"),
        pytest.param(b" " * (what_if.BODY_BYTES + 1), 413, "body", id="long"),
    ],
)
def test_a_bad_what_if_names_the_field(client, body, status, field):
    response = client.post(WHAT_IF, content=body)
    assert (response.status_code, response.json()["field"]) == (status, field)
    assert response.json()["detail"].startswith(f"{field}: ")


def test_surplus_what_ifs_are_refused_while_the_rest_is_served():
    reads, release = set_read_model(), threading.Event()
    reads.figures = lambda zone: release.wait(60) and reads.site.zones[zone]
    with TestClient(create_app(reads)) as client, ThreadPoolExecutor(20) as pool:
        asked = [pool.submit(client.post, WHAT_IF, json={"discipline": "gated"}) for _ in range(what_if.IN_FLIGHT + 3)]
        wait_until(lambda: sum(future.done() for future in asked) == 3)
        assert client.get("/metrics").status_code == 200
        release.set()
        assert sorted(future.result().status_code for future in asked) == [200] * what_if.IN_FLIGHT + [429] * 3
        assert client.post(WHAT_IF, json={"discipline": "gated"}).status_code == 200


def test_a_failure_does_not_give_away_its_text():
    def fail(limit):
        raise ConnectionError("postgresql://twin:hunter2@db")

    reads = set_read_model()
    reads.rejects = fail
    response = TestClient(create_app(reads), raise_server_exceptions=False).get("/api/v1/rejects")
    assert response.status_code == 500
    assert "hunter2" not in response.text
