"""The HTTP server, on a thread of its own: the guards, the page's files and the API."""

from __future__ import annotations

import asyncio
import json
import logging
import socket
import threading
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeAlias, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.web.access import Access, HttpRefusal, RateLimit
from safe_switch.web.api import Api
from safe_switch.web.backend import Backend

_Handler: TypeAlias = Callable[[web.Request], Awaitable[web.StreamResponse]]

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_ADVICE = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}
_SWEEP = 0.1  # seconds between looks for silent connections, and for the end


def _is_our_fault(record: logging.LogRecord) -> bool:
    """The report of a malformed request quotes its headers, and so perhaps the token."""
    error = record.exc_info and record.exc_info[1]
    return not isinstance(error, HttpProcessingError | ConnectionError | web.RequestPayloadError)


_LOG = logging.getLogger(__name__)
_LOG.addFilter(_is_our_fault)


class WebServer:
    """It takes its port at once, so that a clash is told first, and answers from `start` on."""

    def __init__(self, access: Access) -> None:
        self._access, self._rate = access, RateLimit(limits.HTTP_REQUESTS, "requests")
        self._heard: dict[Any, float] = {}  # when each connection last began a request
        self._thread: threading.Thread | None = None
        self._closing = False
        host, family = access.host, socket.AF_INET
        if ":" in host:
            host, family = f"[{host}]", socket.AF_INET6
        try:
            self._socket = socket.create_server((access.host, access.port), family=family)
        except (OSError, TypeError) as error:
            cause = str(error).partition(" (while")[0].rpartition("] ")[2]
            raise InputError(
                f"cannot listen on {host}:{access.port}: {cause}. Choose another port or address"
            ) from None
        self.url = f"http://{host}:{self._socket.getsockname()[1]}/"

    def start(self, backend: Backend, building: Mapping[str, Any]) -> None:
        routes = [*Api(backend, building).routes(), *map(_file_route, _PAGE.glob("*.*"))]
        ready: Future[None] = Future()

        def run() -> None:
            try:
                asyncio.run(self._serve(routes, ready))
            except Exception as error:
                if ready.done():
                    raise
                ready.set_exception(error)

        self._thread = threading.Thread(target=run, name="http", daemon=True)
        self._thread.start()
        ready.result()

    def close(self) -> None:
        self._closing = True
        if self._thread is not None:
            self._thread.join()
        self._socket.close()

    async def _serve(self, routes: list[web.RouteDef], ready: Future[None]) -> None:
        @web.middleware
        async def guard(request: web.Request, handler: _Handler) -> web.StreamResponse:
            return await self._guard(request, handler)

        app = web.Application(middlewares=[guard], client_max_size=limits.HTTP_BODY_BYTES)
        app.add_routes(routes)
        runner = web.AppRunner(app, access_log=None, logger=_LOG, auto_decompress=False)
        await runner.setup()
        server = cast(web.Server, runner.server)

        def connect() -> asyncio.Protocol:
            self._forget_closed()
            if len(self._heard) >= limits.HTTP_CONNECTIONS:
                return _TurnAway()
            connection = server()
            self._heard[connection] = time.monotonic()
            return connection

        listener = await asyncio.get_running_loop().create_server(connect, sock=self._socket)
        ready.set_result(None)
        while not self._closing:
            await asyncio.sleep(_SWEEP)
            self._drop_silent(time.monotonic() - limits.HTTP_IDLE_SECONDS)
        listener.close()
        self._drop_silent(time.monotonic())
        await runner.cleanup()

    def _forget_closed(self) -> None:
        """A connection that has only just been accepted has no transport yet."""
        recent = time.monotonic() - _SWEEP
        self._heard = {
            each: heard for each, heard in self._heard.items() if each.transport or heard > recent
        }

    def _drop_silent(self, since: float) -> None:
        self._forget_closed()
        for connection, heard in self._heard.items():
            if heard < since and connection.transport is not None:
                connection.transport.abort()

    async def _guard(self, request: web.Request, handler: _Handler) -> web.StreamResponse:
        try:
            self._rate.check(request)
            self._access.check_site(request)
            if request.match_info.route.name is None:  # all but the page's files
                self._access.check_token(request)
                self._heard[request.protocol] = time.monotonic()
            response = await handler(request)
        except HttpRefusal as refusal:
            response = _refusal(refusal.status, refusal.kind, str(refusal))
        except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
            message = "there is no such operation. /api/openapi.json lists them"
            response = _refusal(error.status, "unknown", message)
            if "Allow" in error.headers:
                response.headers["Allow"] = error.headers["Allow"]
        response.headers.update(_HEADERS)
        return response


class _TurnAway(asyncio.Protocol):
    """For a connection past the limit."""

    def connection_made(self, transport: Any) -> None:
        message = f"the limit is {limits.HTTP_CONNECTIONS} open connections. Try again soon"
        body = json.dumps({"error": {"kind": "unavailable", "message": message}})
        head = (
            "HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\n"
            f"Retry-After: 1\r\nConnection: close\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        transport.write((head + body).encode())
        # Closing with the request unread would reset the connection, and lose the answer.
        asyncio.get_running_loop().call_later(_SWEEP, transport.abort)


def _refusal(status: int, kind: str, message: str) -> web.Response:
    body = {"error": {"kind": kind, "message": message}}
    return web.json_response(body, status=status, headers=_ADVICE.get(status))


def _file_route(path: Path) -> web.RouteDef:
    """The page's files hold nothing of the site, and so need no token."""
    body = path.read_bytes()

    async def send(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8")

    return web.get("/" if path.stem == "index" else f"/{path.name}", send, name=path.name)
