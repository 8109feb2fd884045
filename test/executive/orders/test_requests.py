"""Requests about orders, as a topic or a web server passes them on."""

import json
import threading
from contextlib import closing
from datetime import date, timedelta

import pytest
from support.order_site import delivery, site

from safe_switch import limits
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.quoter import Quoter
from safe_switch.executive.orders.requests import RequestHandler
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup, StoredRun, StoreError


def opened(folder, stored=False):
    session = Session(Setup(site(folder), 0, simulated=False), folder / "run" if stored else None)
    return session, RequestHandler(session)


def ask(handler, name, op, **keys):
    return json.loads(json.dumps(handler.answer({"request": name, "op": op, **keys})))


def test_orders_are_quoted_placed_cancelled_and_counted(tmp_path):
    session, handler = opened(tmp_path)
    quote = ask(handler, "q", "quote", order=delivery("a"))["status"]
    assert quote["state"] == "quoted" and "a" not in session.dispatcher
    placed = ask(handler, "1", "submit", order=delivery("a"))
    assert placed["new"] and placed["status"]["deadline"] == quote["deadline"]
    assert ask(handler, "1", "submit", order=delivery("a")) == placed
    assert not ask(handler, "2", "submit", order=delivery("a"))["new"]
    ask(handler, "3", "submit", order=delivery("soon", within="1s"))
    ask(handler, "4", "submit", order=delivery("c", within="20min"))
    assert ask(handler, "5", "cancel", id="c")["status"]["state"] == "cancelled"

    simulation = SimulatedOrders(session, OrderFeed(session, ()))
    arrival = simulation.begin_step()
    seen = ask(handler, "6", "overview")["overview"]
    assert (seen["activity"], seen["doing"]) == ("driving", "Driving to A for order a")
    assert [each["id"] for each in seen["queue"]] == ["a"] and [2, 3] in seen["robot"]["route"]
    simulation.end_step(arrival)
    while session.dispatcher.busy:
        simulation.step()
    assert ask(handler, "7", "status", id="a")["status"]["on_time"]

    listed = ask(handler, "8", "list", day=session.dispatcher.started.date().isoformat())
    assert [each["id"] for each in listed["orders"]] == ["a", "soon", "c"]
    counted = {name: count for name, count in listed["counts"].items() if count}
    assert counted == {"promised": 1, "kept": 1, "refused": 1, "cancelled": 1}
    assert ask(handler, "9", "list", day=str(date.today() - timedelta(2)))["orders"] == []


FAULTS = [
    ({"op": "submit", "order": delivery("a", target="Café")}, "conflict", "another order"),
    ({"op": "cancel", "id": "a", "request": "first"}, "conflict", "another request"),
    ({"op": "resolve_job", "id": "a", "done": True}, "conflict", "no job is in doubt"),
    ({"op": "status", "id": "b"}, "unknown", "no order 'b'"),
    ({"op": "unloaded", "id": 7}, "unknown", "no order '7'"),
    ({"op": "submit", "order": {"stops": [{"at": "A"}] * 1000}}, "limit", "limit"),
    ({"op": "submit", "order": {"stops": [{"at": "Z"}]}}, "invalid", "no place 'Z'"),
    ({"op": "quote", "order": delivery("b", within=8)}, "invalid", "no unit"),
    ({"op": "submit", "order": [1]}, "invalid", "must be an object"),
    ({"op": "submit"}, "invalid", "needs the key 'order'"),
    ({"op": "sumbit"}, "invalid", "Did you mean 'submit'"),
    ({"op": ["list"]}, "invalid", "'op' cannot be"),
    ({"op": "list", "dya": "2025-01-01"}, "invalid", "Did you mean 'day'"),
    ({"op": "list", "day": "Monday"}, "invalid", "must be a date"),
    ({"op": "cancel", "id": {}}, "invalid", "id must be text"),
    ({"op": "resolve_job", "id": "a", "done": "no"}, "invalid", "true or false"),
    ({"op": "list", "request": ""}, "invalid", "must name the request"),
]


def test_a_faulty_request_gets_its_kind_of_error_and_changes_nothing(tmp_path):
    session, handler = opened(tmp_path)
    ask(handler, "first", "submit", order=delivery("a"))
    before = session.dispatcher.memo()
    for request, kind, words in FAULTS:
        error = handler.answer({"request": "next", **request})["error"]
        assert error["kind"] == kind and words in error["message"], request
    assert session.dispatcher.memo() == before


def test_an_order_without_an_id_is_not_doubled_by_a_repeat_after_a_restart(tmp_path):
    order = {"stops": [{"at": "A"}]}
    session, handler = opened(tmp_path, stored=True)
    ask(handler, "named", "submit", order={**order, "id": 1})
    assert ask(handler, "r", "submit", order=order)["status"]["id"] == "2"
    with closing(StoredRun(tmp_path / "run")) as stored:
        assert [line["id"] for line in stored.orders()] == ["1", "2"]
    session.close()

    session, handler = opened(tmp_path, stored=True)
    again = ask(handler, "r", "submit", order=order)
    assert (again["status"]["id"], again["new"]) == ("2", False)
    assert ask(handler, "s", "submit", order=order)["status"]["id"] == "3"
    session.close()


def test_a_slow_quote_holds_up_neither_the_robot_nor_too_many_requests(tmp_path, monkeypatch):
    session, handler = opened(tmp_path)
    go_on, quote = threading.Event(), Quoter.quote
    monkeypatch.setattr(Quoter, "quote", lambda *given: go_on.wait(30) and quote(*given))
    placed = handler.put({"request": "a", "op": "submit", "order": delivery("a")})
    cancelled = handler.put({"request": "b", "op": "cancel", "id": "a"})
    handler.serve()
    assert session.act() and not placed.done() and not cancelled.done()
    lists = [handler.put({"request": "c", "op": "list"}) for _ in range(limits.WAITING_REQUESTS)]
    assert lists[-1].result(0)["error"]["kind"] == "unavailable"
    go_on.set()
    handler.serve()
    lists[-3].result(30)
    handler.serve()
    assert cancelled.result(0)["status"]["state"] == "cancelled"


def test_an_order_that_cannot_be_stored_is_not_acknowledged(tmp_path, monkeypatch):
    session, handler = opened(tmp_path, stored=True)

    def full(*_given):
        raise StoreError("the disk is full")

    monkeypatch.setattr("safe_switch.store.run_file.RunWriter.add_orders", full)
    first = handler.put({"request": "a", "op": "submit", "order": delivery("a")})
    with pytest.raises(StoreError):
        ask(handler, "b", "status", id="a")
    assert "the disk is full" in first.result(0)["error"]["message"]
    handler.close()
    assert ask(handler, "c", "list")["error"]["kind"] == "unavailable"
    session.close()
