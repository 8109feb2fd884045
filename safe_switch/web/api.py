"""The operations of openapi.yaml, each in the method that its `operationId` names."""

from __future__ import annotations

import asyncio
import hashlib
import io
import json
import math
import time
import uuid
from collections.abc import Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import yaml
from aiohttp import web

from safe_switch import __version__, limits
from safe_switch.executive.orders.reading import ORDER
from safe_switch.executive.orders.requests import UNAVAILABLE, Reply
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.reports import words
from safe_switch.reports.export import write_csv
from safe_switch.reports.order_summary import order_rows
from safe_switch.web.access import HttpRefusal, RateLimit
from safe_switch.web.backend import Backend

_STATUSES = {"conflict": 409, "unknown": 404, "limit": 422, "invalid": 422, UNAVAILABLE: 503}
_REPLY_SECONDS = 8.0
_LATEST = 5  # ended orders in a day's record
_SHARED_SECONDS = 2.0


def description() -> dict[str, Any]:
    """The OpenAPI document, with the dispatcher's own schema of an order."""
    document = yaml.safe_load(Path(__file__).with_name("openapi.yaml").read_text(encoding="utf-8"))
    document["info"]["version"] = __version__
    document["components"]["schemas"]["Order"] = ORDER
    return dict(document)


class Api:
    def __init__(self, backend: Backend, building: Mapping[str, Any]) -> None:
        self._backend, self._description = backend, description()
        self._building = json.dumps(building, separators=(",", ":")).encode()
        self._rate = RateLimit(limits.HTTP_PLANNER_REQUESTS, "requests to the planner")
        self._quoting = asyncio.Semaphore(limits.HTTP_WAITING_QUOTES)
        self._overview: tuple[object, bytes] = None, b""
        self._record: tuple[object, float, asyncio.Future[Reply]] | None = None

    def routes(self) -> list[web.RouteDef]:
        return [
            web.route(
                method.upper(),
                path.replace("{id}", "{id:[^/]+}"),
                getattr(self, operation["operationId"]),
            )
            for path, operations in self._description["paths"].items()
            for method, operation in operations.items()
        ]

    async def get_description(self, request: web.Request) -> web.Response:
        return web.json_response(self._description)

    async def get_building(self, request: web.Request) -> web.Response:
        return web.json_response(body=self._building)

    async def get_overview(self, request: web.Request) -> web.Response:
        overview = self._backend.overview()
        if overview is None:
            raise HttpRefusal(503, UNAVAILABLE, "the robot's planner is silent. Check that it runs")
        if overview is not self._overview[0]:
            shut = [{**doubt, "words": words.doubt(doubt)} for doubt in overview["shut"]]
            self._overview = overview, json.dumps({**overview, "shut": shut}).encode()
        return web.json_response(body=self._overview[1])

    async def quote_order(self, request: web.Request) -> web.Response:
        order = await _body(request)
        if self._quoting.locked():
            raise HttpRefusal(503, UNAVAILABLE, "too many quotes are waiting. Try again soon")
        async with self._quoting:
            return web.json_response((await self._ask(request, "quote", order=order))["status"])

    async def place_order(self, request: web.Request) -> web.Response:
        key = request.headers.get("Idempotency-Key") or uuid.uuid4().hex
        name = hashlib.sha256(key.encode(errors="replace")).hexdigest()
        reply = await self._ask(request, "submit", request=name, order=await _body(request))
        return web.json_response(reply["status"], status=201 if reply["new"] else 200)

    async def get_order(self, request: web.Request) -> web.Response:
        return await self._about_order(request, "status")

    async def cancel_order(self, request: web.Request) -> web.Response:
        return await self._about_order(request, "cancel")

    async def report_unloaded(self, request: web.Request) -> web.Response:
        return await self._about_order(request, "unloaded")

    async def resolve_job(self, request: web.Request) -> web.Response:
        answer = await _body(request)
        if not answer.keys() <= {"done", "stop", "attempt"}:
            raise HttpRefusal(422, "invalid", "give only the keys 'done', 'stop' and 'attempt'")
        return await self._about_order(request, "resolve_job", **answer)

    async def list_orders(self, request: web.Request) -> web.Response:
        return web.json_response((await self._list(request))["orders"])

    async def get_record(self, request: web.Request) -> web.Response:
        listing = await self._shared_list(request)
        ended = [each for each in listing["orders"] if not OrderStatus.from_json(each).open]
        ended.sort(key=lambda each: each["received"] + (each["finished"] or 0))
        return web.json_response(
            {
                **{key: listing[key] for key in ("day", "days", "counts")},
                "misses": [each for each in listing["orders"] if each["on_time"] is False],
                "latest": ended[::-1][:_LATEST],
            }
        )

    async def get_csv(self, request: web.Request) -> web.Response:
        listing, stream = await self._list(request), io.StringIO()
        write_csv(stream, order_rows(map(OrderStatus.from_json, listing["orders"])))
        return web.Response(
            body=stream.getvalue().encode("utf-8-sig", errors="replace"),
            content_type="text/csv",
            charset="utf-8",
            headers={"Content-Disposition": f'attachment; filename="orders-{listing["day"]}.csv"'},
        )

    async def pause(self, request: web.Request) -> web.Response:
        """It is outside the planner's rate limit, so that no flood of quotes holds it up."""
        return web.json_response(await _reply(self._backend.set_paused(True)))

    async def resume(self, request: web.Request) -> web.Response:
        return web.json_response(await _reply(self._backend.set_paused(False)))

    async def _about_order(self, request: web.Request, op: str, **keys: Any) -> web.Response:
        reply = await self._ask(request, op, id=request.match_info["id"], **keys)
        return web.json_response(reply["status"])

    async def _list(self, request: web.Request) -> Reply:
        return await self._ask(request, "list", day=request.query.get("day"))

    async def _shared_list(self, request: web.Request) -> Reply:
        """All open pages ask when a count changes, and the planner is asked once for them."""
        overview, now = self._backend.overview() or {}, time.monotonic()
        queue = [(each["id"], each["on_time"]) for each in overview.get("queue", ())]
        key = request.query.get("day"), overview.get("today"), queue
        if self._record is None or self._record[0] != key or now > self._record[1]:
            self._rate.check(request)
            asked = self._backend.put({"request": uuid.uuid4().hex, "op": "list", "day": key[0]})
            self._record = key, now + _SHARED_SECONDS, asyncio.ensure_future(_reply(asked))
        return await asyncio.shield(self._record[2])

    async def _ask(self, request: web.Request, op: str, /, **keys: Any) -> Reply:
        self._rate.check(request)
        return await _reply(self._backend.put({"request": uuid.uuid4().hex, "op": op, **keys}))


async def _reply(future: Future[Reply]) -> Reply:
    try:
        reply = await asyncio.wait_for(asyncio.wrap_future(future), _REPLY_SECONDS)
    except asyncio.TimeoutError:
        message = "the planner has not answered in time. It may yet carry the request out"
        raise HttpRefusal(503, UNAVAILABLE, message) from None
    if error := reply.get("error"):
        raise HttpRefusal(_STATUSES[error["kind"]], error["kind"], error["message"])
    return reply


async def _body(request: web.Request) -> dict[str, Any]:
    if request.content_type != "application/json" or "Content-Encoding" in request.headers:
        message = "send JSON, uncompressed, with the header 'Content-Type: application/json'"
        raise HttpRefusal(415, "media_type", message)
    try:
        if (request.content_length or 0) > limits.HTTP_BODY_BYTES:
            raise web.HTTPRequestEntityTooLarge(limits.HTTP_BODY_BYTES, request.content_length or 0)
        body = json.loads(await request.read(), parse_float=_finite, parse_constant=_finite)
    except web.HTTPRequestEntityTooLarge:
        message = f"the body is past the limit of {limits.HTTP_BODY_BYTES:,} bytes. Shorten it"
        raise HttpRefusal(413, "limit", message) from None
    except (ValueError, RecursionError) as error:
        raise HttpRefusal(422, "invalid", f"the body cannot be read as JSON: {error}") from None
    if not isinstance(body, dict):
        raise HttpRefusal(422, "invalid", "the body must be a JSON object, in braces")
    return body


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("a number is not finite")
    return number
