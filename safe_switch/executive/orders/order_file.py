"""A file of orders, in JSON Lines or CSV. See docs/reference/order_files.md."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from safe_switch import limits
from safe_switch.errors import ConflictError, InputError
from safe_switch.executive.orders.order import Order
from safe_switch.executive.orders.reading import OrderReader
from safe_switch.scenario.entry import Entry, Source, shorten
from safe_switch.scenario.spreadsheet import Columns, read_rows
from safe_switch.scenario.text import read_text, require_decoded
from safe_switch.sim.order_stream import IncomingOrder

_COLUMNS = Columns(
    known=("id", "arrives", "from", "to", "stops", "jobs", "formula", "within", "pr_des", "every"),
    telling=("to", "stops", "formula"),
    numeric=("arrives", "within", "pr_des", "every"),
    mistaken={
        **dict.fromkeys(("deadline", "due"), "Name it 'within', with times such as 8min"),
        **dict.fromkeys(("hold", "not_before"), "Give it for a stop, with 'stops' in JSON"),
    },
)
_NEXT_STOP = re.compile(r"\s*(?:->|[>→;])\s*")
_NO_JOB = ("", "-", "–", "—")
_BETWEEN_OBJECTS = re.compile(r"(?:[\s,\[\]\ufeff]|(?:#|//)[^\n]*)*")
_WORKBOOKS = ("PK\x03\x04", "\ufffd\ufffd\x11")  # .xlsx and .ods; .xls

_Written = tuple[int, dict[str, Any]]  # an order, after the number of its line


def read_order_file(
    path: Path, reader: OrderReader, note: Callable[[str], None]
) -> list[IncomingOrder]:
    """All of its orders, checked, and sorted by arrival. One with no id gets its number."""
    text = read_text(path, limits.ORDER_FILE_BYTES)
    if text.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a spreadsheet's own format. Save the sheet as CSV")
    source = Source(str(path), path.parent, tuple(text.split("\n")))
    start = text[_skip(text, 0) :][:1]
    written = list(_from_json(source, text) if start in ("{", "") else _from_csv(source, note))
    if not written:
        raise InputError(f"{path}: the file holds no orders. Add one, or name another file")
    timed = any(request.get("arrives") is not None for _, request in written)
    taken = {str(request.get("id")).strip() for _, request in written}
    seen: dict[str, tuple[int, Order]] = {}
    incoming = []
    for number, (line, request) in enumerate(written, 1):
        entry = Entry("", source, line)
        for value in _texts(request):
            require_decoded(value, entry)
        arrives = _arrives(request.get("arrives"), source, line) if timed else 0.0
        with entry.blamed():
            order = reader.read(request, f"line-{line}" if str(number) in taken else str(number))
        first, earlier = seen.setdefault(order.id, (line, order))
        if earlier != order:
            message = f"another order has the id {order.id!r}, on line {first}. Change one of them"
            raise entry.error(message, ConflictError)
        if earlier is order:
            incoming.append(IncomingOrder(arrives, {**order.request, "id": order.id}, entry.place))
    return sorted(incoming, key=lambda each: each.arrives)


def _arrives(value: object, source: Source, line: int) -> float:
    entry = Entry(str(value), source, line, "arrives")
    if value is None:
        raise entry.error("is missing. Give the seconds from the start, as the other orders do")
    return entry.seconds(zero_allowed=True)


def _texts(request: dict[str, Any]) -> Iterator[str]:
    stops = request.get("stops")
    for part in (request, *(stops if isinstance(stops, list) else ())):
        if isinstance(part, dict):
            yield from (value for value in part.values() if isinstance(value, str))


def _skip(text: str, position: int) -> int:
    between = _BETWEEN_OBJECTS.match(text, position)
    return between.end() if between else position


def _from_json(source: Source, text: str) -> Iterator[_Written]:
    """Objects that span lines, or stand in a list, are read as well."""
    decoder, line, counted, position = json.JSONDecoder(), 1, 0, _skip(text, 0)
    while position < len(text):
        line, counted = line + text.count("\n", counted, position), position
        entry = Entry("", source, line)
        try:
            request, end = decoder.raw_decode(text, position)
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", "it is too large")
            raise entry.error(
                f"the order that begins here is not JSON ({cause}). Write one object on each "
                'line, as in {"arrives": 0, "stops": [{"at": "Dock"}]}'
            ) from None
        if not isinstance(request, dict):
            raise entry.error(f"expected an order in braces, but found {shorten(str(request))!r}")
        yield line, request
        position = _skip(text, end)


def _from_csv(source: Source, note: Callable[[str], None]) -> Iterator[_Written]:
    for line, cells in read_rows(source, _COLUMNS, note):
        request: dict[str, Any] = dict(cells)
        ends = [request.pop(name) for name in ("from", "to") if name in request]
        jobs = _NEXT_STOP.split(request.pop("jobs")) if "jobs" in request else []
        entry = Entry("", source, line)
        if ends and "stops" in cells:
            raise entry.error("has 'stops', and also 'from' or 'to'. Fill in one or the other")
        if "from" in cells and "to" not in cells:
            raise entry.error("has 'from', but no 'to'. Name where the order goes")
        if not ends and "stops" not in cells:
            if jobs or "formula" not in cells:
                raise entry.error("names no place. Fill in 'to' or 'stops'")
        elif not ends and re.match(r"\[\s*\{", cells["stops"]):
            request["stops"] = _stops_in_json(cells["stops"], jobs, entry)
        else:
            request["stops"] = _stops(ends or _NEXT_STOP.split(cells["stops"]), jobs, entry)
        yield line, request


def _stops(places: list[str], jobs: list[str], entry: Entry) -> list[dict[str, str]]:
    if jobs and len(jobs) != len(places):
        raise entry.error(
            f"'jobs' has {len(jobs)} and the stops are {len(places)}. Give a job for each stop, "
            "and - for none, as in Loaded > - > Unloaded"
        )
    stops = [{"at": place} for place in places]
    for stop, job in zip(stops, jobs, strict=False):
        if job not in _NO_JOB:
            stop["job"] = job
    return stops


def _stops_in_json(text: str, jobs: list[str], entry: Entry) -> Any:
    if jobs:
        raise entry.error("has 'stops' in JSON, and also 'jobs'. Put each job in its stop")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise entry.error(
            "'stops' is not JSON. Write it with double quotes, or as in Pharmacy > WardB"
        ) from None
