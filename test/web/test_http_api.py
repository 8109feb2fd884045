"""The API over a simulated robot. The client checks each answer against the description."""

import csv
import io
from urllib.parse import quote

import pytest
from support.order_site import delivery
from support.web_client import DESCRIPTION, until, validate

from safe_switch import limits, load_scenario
from safe_switch.web.building import describe_building

ODD_ID = '=1+1 <b>{é}/#?%2F"'


def test_every_operation_answers_as_described(serve):
    api = serve(speed_up=0.01)
    assert api.get("/api/openapi.json") == DESCRIPTION
    assert api.get("/api/building")["origins"] == {n: ["Loaded"] for n in ("A", "B", "Café")}
    quoted = api("POST", "/api/quotes", delivery(ODD_ID)).body
    assert (quoted["state"], quoted["promised"]) == ("quoted", 0.9)
    assert api.get("/api/orders") == []

    order, path = delivery(ODD_ID, within="20min"), f"/api/orders/{quote(ODD_ID, safe='')}"
    validate(order, {"$ref": "#/components/schemas/Order"})
    assert [api("POST", "/api/orders", order).status for _ in range(2)] == [201, 200]
    assert api("POST", "/api/orders", {**order, "within": "21min"}).status == 409
    assert api.get(path)["deadline"] == 1200
    refused = api("POST", "/api/orders", delivery("soon", within="1s"))
    assert (refused.status, refused.body["state"]) == (201, "refused")
    unnamed = {"stops": [{"at": "A"}]}
    ids = [api("POST", "/api/orders", unnamed, Idempotency_Key=k).body["id"] for k in "aab"]
    assert ids == ["1", "1", "2"]
    until(lambda: len(api.get("/api/overview")["queue"]) == 3)

    assert api("POST", "/api/pause").status == 200
    assert api("POST", "/api/quotes", unnamed).body["promised"] == 0
    until(lambda: api.get("/api/overview")["activity"] == "paused")
    assert api("POST", "/api/resume").status == 200
    assert api("POST", "/api/quotes", unnamed).body["promised"] == 0.9
    assert api("POST", f"{path}/job", {"done": True}).status == 409  # none is in doubt
    assert api("POST", f"{path}/unloaded").status == 200
    assert api("DELETE", path).body["state"] == "cancelled"

    counts = api.get("/api/record")["counts"]
    assert (counts["open"], counts["refused"], counts["cancelled"]) == (2, 1, 1)
    rows = list(csv.DictReader(io.StringIO(api.get("/api/record.csv").lstrip("\ufeff"))))
    assert [row["id"] for row in rows] == [f"'{ODD_ID}", "soon", "1", "2"]
    assert api.get("/api/record?day=2020-01-01")["counts"]["promised"] == 0
    described = {
        op["operationId"] for path in DESCRIPTION["paths"].values() for op in path.values()
    }
    assert described - api.used == {"resolve_job"}  # which the next test has


def test_a_person_settles_a_job_in_doubt(serve):
    def crash_in_a_job(session, simulation):
        session.submit(delivery("a"))
        while session.act() and session.dispatcher.job is None:
            simulation.step()
        session.interrupt()

    api = serve(speed_up=0.01, before=crash_in_a_job)
    seen = api.get("/api/overview")
    assert (seen["activity"], seen["job_in_doubt"]["job"]) == ("asking", "Loaded")
    assert api("POST", "/api/orders/a/job", {"done": True, "op": "cancel"}).status == 422
    assert api("POST", "/api/orders/a/job", {"done": True, "stop": 0}).body["aboard"]


def test_every_miss_is_counted_with_its_cause(serve):
    def miss_twice(session, simulation):
        deadline = session.submit(delivery("cancelled")).deadline
        session.pass_time(deadline - 1)
        assert session.cancel("cancelled").on_time is False
        session.pass_time(session.submit(delivery("late")).deadline + 1)
        session.submit(delivery("kept", within="1h"))
        while session.dispatcher.busy:
            simulation.step()
        first_day.append(session.dispatcher.started.date())

    first_day = []
    record = serve(speed_up=0.01, before=miss_twice).get(f"/api/record?day={first_day[0]}")
    assert [record["counts"][name] for name in ("promised", "kept", "missed")] == [3, 1, 2]
    causes = [(each["id"], each["cause"]) for each in record["misses"]]
    assert causes == [("cancelled", "pause"), ("late", "pause")]


FAULTS = [
    ("POST", "/api/orders", delivery("a", target="Nowhere"), 422, "no place 'Nowhere'"),
    ("POST", "/api/orders", delivery("a", within=8), 422, "no unit"),
    ("POST", "/api/orders", delivery("\ud800"), 422, "printable"),
    ("POST", "/api/orders", [delivery("a")], 422, "JSON object"),
    ("POST", "/api/orders", "{'stops': []}", 422, "as JSON"),
    ("POST", "/api/quotes", b"\xff\x80", 422, "as JSON"),
    ("POST", "/api/quotes", "", 422, "as JSON"),
    ("POST", "/api/quotes", '{"pr_des": NaN}', 422, "not finite"),
    ("POST", "/api/quotes", '{"pr_des": 1e999}', 422, "not finite"),
    ("POST", "/api/quotes", "[" * 10_000, 422, "as JSON"),
    ("POST", "/api/quotes", " " * limits.HTTP_BODY_BYTES + "{}", 413, "16,384 bytes"),
    ("POST", "/api/quotes", [b" " * 9000] * 2, 413, "16,384 bytes"),
    ("GET", "/api/orders/absent", None, 404, "no order 'absent'"),
    ("DELETE", "/api/orders/absent", None, 404, "no order 'absent'"),
    ("GET", "/api/record?day=yesterday", None, 422, "such as 2025-03-31"),
    ("GET", "/api/order", None, 404, "openapi.json"),
    ("PUT", "/api/orders", None, 405, "openapi.json"),
]


def test_a_bad_request_gets_its_cause_and_changes_nothing(serve):
    api = serve()
    for method, path, body, status, words in FAULTS:
        chunked = isinstance(body, list) and isinstance(body[0], bytes)
        answer = api(method, path, iter(body) if chunked else body)
        assert answer.status == status and words in answer.body["error"]["message"], answer.body
    assert api("POST", "/api/orders", delivery("a"), Content_Type="text/plain").status == 415
    assert api("POST", "/api/orders", delivery("a"), Content_Encoding="gzip").status == 415
    assert api.get("/api/orders") == []


@pytest.mark.parametrize("name", ["hospital", "office", "pickup_delivery", "errands"])
def test_every_place_is_drawn_within_its_floor(name):
    building = describe_building(load_scenario(name))
    boxes = {floor["name"]: floor["box"] for floor in building["floors"]}
    assert len(boxes) == (2 if name == "hospital" else 1)
    assert building["origins"] and building["destinations"]
    for floor, x, y in building["places"].values():
        left, top, width, height = boxes[floor]
        assert left < x < left + width and top < y < top + height
