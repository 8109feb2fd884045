"""The server's guards and limits, on servers that the tests start on loopback."""

import socket
from contextlib import ExitStack

import pytest
from support.command import call
from support.order_site import delivery
from support.web_client import DESCRIPTION, TOKEN, Client, until

from safe_switch import InputError, limits
from safe_switch.web.access import Access

OPERATIONS = [
    (method.upper(), path.replace("{id}", "a"))
    for path, operations in DESCRIPTION["paths"].items()
    for method in operations
]


def statuses(api, **headers):
    return {api(method, path, delivery("a"), **headers).status for method, path in OPERATIONS}


def test_another_site_can_neither_order_nor_read(serve):
    api = serve()
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1"},  # another port
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": f"other.example:{api.port}", "Origin": f"http://other.example:{api.port}"},
        {"Host": "localhost.other.example"},
        {"X_Forwarded_For": "192.0.2.1"},
    ):
        assert statuses(api, **headers) == {403}, headers
    assert api.get("/api/orders") == []
    for host in (f"localhost:{api.port}", "[::1]:9000"):  # as through an SSH tunnel
        assert api("GET", "/api/orders", Host=host, Origin=f"http://{host}").status == 200
    page = api("GET", "/", Sec_Fetch_Site="cross-site")
    assert (
        page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    )


def test_the_token_guards_every_operation_and_is_never_logged(serve, caplog, capfd):
    caplog.set_level("DEBUG")
    api = serve(token=TOKEN)
    for wrong in (None, TOKEN[:-1], f"{TOKEN}é"):
        assert statuses(Client(api.url, wrong)) == {401}
    assert Client(api.url)("GET", "/").status == 200
    proxied = {"Host": "robot.example", "Origin": "https://robot.example"}
    assert api("GET", "/api/orders", **proxied).body == []
    assert statuses(api, Origin="http://other.example") == {403}
    with socket.create_connection(("127.0.0.1", api.port)) as connection:
        connection.sendall(f"GET / HTTP/1.1\r\nAuthorization Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in connection.recv(100)
    assert TOKEN not in caplog.text + "".join(capfd.readouterr())


def test_only_loopback_needs_no_token(tmp_path):
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "robot.example"):
        with pytest.raises(InputError, match="needs a token"):
            Access.read(host, 0, "", "--token-file ")
    file = tmp_path / "token"
    file.write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    access = Access.read("0.0.0.0", 0, str(file), "")
    assert access.token == TOKEN and TOKEN not in repr(access)
    file.write_text("too-short")
    for given, words in ((file, "16 to 512"), (TOKEN, "cannot be read")):
        ran = call("serve", "hospital", "--port", 0, "--token-file", given)
        assert ran.status == 2 and words in ran.err
        assert TOKEN not in ran.err and "too-short" not in ran.err


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = call("serve", "hospital", "--port", taken.getsockname()[1])
    assert ran.status == 2 and "Choose another port" in ran.err


def test_too_many_quotes_are_refused_and_pause_is_not(serve, monkeypatch):
    monkeypatch.setattr(limits, "HTTP_PLANNER_REQUESTS", 0.001)
    monkeypatch.setattr(limits, "HTTP_BURST_SECONDS", 3000)
    api = serve()
    answers = [api("POST", "/api/quotes", delivery("a")) for _ in range(5)]
    assert [each.status for each in answers] == [200, 200, 200, 429, 429]
    assert answers[-1].headers["Retry-After"]
    assert api("POST", "/api/pause").status == api("GET", "/api/overview").status == 200


def test_waiting_quotes_leave_room_for_orders(serve, monkeypatch):
    monkeypatch.setattr(limits, "HTTP_WAITING_QUOTES", 0)
    api = serve()
    assert api("POST", "/api/quotes", delivery("a")).status == 503
    assert api("POST", "/api/orders", delivery("a")).status == 201


def test_connections_are_limited_and_silent_ones_are_closed(serve, monkeypatch):
    monkeypatch.setattr(limits, "HTTP_CONNECTIONS", 3)
    api = serve()
    with ExitStack() as stack:
        address = "127.0.0.1", api.port
        silent = [stack.enter_context(socket.create_connection(address, 60)) for _ in range(3)]
        silent[0].sendall(b"GET /api/overview HTTP/1.1\r\nHost: loc")
        assert "3 open connections" in api("GET", "/api/overview").body["error"]["message"]
        with monkeypatch.context() as patch:
            patch.setattr(limits, "HTTP_IDLE_SECONDS", 0)
            assert [each.recv(1) for each in silent] == [b""] * 3
        until(lambda: api("GET", "/api/overview").status == 200)
