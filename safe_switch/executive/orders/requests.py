"""Requests about orders and their replies, as JSON. A topic or a web server carries them."""

from __future__ import annotations

import itertools
import threading
from collections import OrderedDict, deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import Any, TypeAlias

from safe_switch import limits
from safe_switch.errors import (
    ConflictError,
    InputError,
    LimitError,
    SafeSwitchError,
    UnknownOrderError,
)
from safe_switch.executive.orders.overview import RobotCondition, counts, day_of, overview, time_at
from safe_switch.executive.orders.reading import read_id
from safe_switch.executive.orders.status import OrderStatus
from safe_switch.executive.session import Session
from safe_switch.scenario.entry import shorten, suggest
from safe_switch.store.run_file import StoreError

Reply: TypeAlias = dict[str, Any]

UNAVAILABLE = "unavailable"
_KEYS = {  # of each operation: those that it needs, and those that it may have
    "quote": (("order",), ()),
    "submit": (("order",), ()),
    "status": (("id",), ()),
    "cancel": (("id",), ()),
    "unloaded": (("id",), ()),
    "resolve_job": (("id", "done"), ("stop", "attempt")),
    "list": ((), ("day",)),
    "overview": ((), ()),
}
_KINDS = ((ConflictError, "conflict"), (UnknownOrderError, "unknown"), (LimitError, "limit"))
_REMEMBERED = 256  # requests that changed something, whose repeats are recognised
_NUMBERED = "numbered_orders"  # the store's memo of which request got which id


def error_reply(request_id: object, kind: str, message: str) -> Reply:
    return {"request": request_id, "error": {"kind": kind, "message": message}}


@dataclass(eq=False)
class _Pending:
    request: Mapping[str, Any]
    future: Future[Reply] = field(default_factory=Future)
    received: float = 0.0
    quote: Future[Any] | None = None  # works out the time laws that a submission needs


class RequestHandler:
    """Any thread may `put` a request. All else belongs to the session's thread.

    Quotes and lists are worked out on a thread of the handler's own, so the robot does not wait for
    them. The other requests are answered in the order in which they came.
    """

    def __init__(
        self,
        session: Session,
        clock: Callable[[], float] | None = None,
        condition: Callable[[], RobotCondition] | None = None,
    ) -> None:
        self._session, self._dispatcher = session, session.require_dispatcher()
        self._clock = clock or (lambda: self._dispatcher.clock)
        self._condition = condition or RobotCondition
        self.refusal = ""  # why no order is taken; empty while they are
        self._closed = ""  # why nothing is answered
        self._lock = threading.Lock()  # for the next two
        self._unanswered: set[_Pending] = set()
        self._new: list[_Pending] = []
        self._in_turn: deque[_Pending] = deque()
        self._worker = ThreadPoolExecutor(1, "quotes")
        self._changes: OrderedDict[str, tuple[Mapping[str, Any], Reply]] = OrderedDict()
        self._numbered: dict[str, str] = dict(session.memo(_NUMBERED) or [])

    def put(self, request: Mapping[str, Any]) -> Future[Reply]:
        """The reply comes once `serve` has been called. A fault is a reply too."""
        pending = _Pending(request)
        with self._lock:
            refusal = self._closed
            if len(self._unanswered) >= limits.WAITING_REQUESTS:
                refusal = f"{limits.WAITING_REQUESTS} requests are waiting already. Try again soon"
            if not refusal:
                self._unanswered.add(pending)
                self._new.append(pending)
        if refusal:
            pending.future.set_result(error_reply(_id_of(request), UNAVAILABLE, refusal))
        return pending.future

    def serve(self) -> None:
        """Call often. It raises `StoreError` if a change cannot be stored."""
        with self._lock:
            new, self._new = self._new, []
        for pending in new:
            self._begin(pending)
        while self._in_turn and (self._in_turn[0].quote is None or self._in_turn[0].quote.done()):
            pending = self._in_turn.popleft()
            fault = None if pending.quote is None else pending.quote.exception()
            if fault is None or isinstance(fault, SafeSwitchError):
                self._finish(pending, partial(self._carry_out, pending.request, pending.received))
            else:  # it would fail here too, and that would stop the robot
                self._resolve(pending, _failure(pending.request, fault))

    def answer(self, request: Mapping[str, Any]) -> Reply:
        """The reply at once, after those to the requests before it."""
        future = self.put(request)
        self.serve()
        while not future.done():
            self._worker.submit(int).result()  # which waits for all that is ahead of it
            self.serve()
        return future.result()

    def overview(self) -> dict[str, Any]:
        return overview(self._dispatcher, self._condition(), self._clock())

    def close(self, reason: str = "the run has ended") -> None:
        """Refuse the requests that wait, and all later ones."""
        with self._lock:
            self._closed = self._closed or reason
            waiting, self._new = list(self._unanswered), []
        self._in_turn.clear()
        self._worker.shutdown(wait=False, cancel_futures=True)
        for pending in waiting:
            self._resolve(pending, error_reply(_id_of(pending.request), UNAVAILABLE, self._closed))

    def _begin(self, pending: _Pending) -> None:
        request, pending.received = pending.request, self._clock()
        try:
            operation = _operation(request)
            if operation == "list":
                self._worker.submit(self._finish, pending, self._listing(request))
                return
        except InputError as error:
            self._resolve(pending, _refusal(request, error))
            return
        if operation in ("quote", "submit"):
            quote = partial(self._dispatcher.quoter().quote, request["order"], pending.received)
            if operation == "quote":
                self._worker.submit(self._finish, pending, lambda: {"status": quote().to_json()})
                return
            pending.quote = self._worker.submit(quote)
        self._in_turn.append(pending)

    def _finish(self, pending: _Pending, work: Callable[[], Reply]) -> None:
        name = _id_of(pending.request)
        try:
            self._resolve(pending, {"request": name, **work()})
        except StoreError as error:
            complaint = f"the run cannot be stored: {error}"
            self._resolve(pending, error_reply(name, UNAVAILABLE, complaint))
            raise
        except SafeSwitchError as error:
            self._resolve(pending, _refusal(pending.request, error))
        except Exception as error:
            self._resolve(pending, _failure(pending.request, error))
            raise

    def _resolve(self, pending: _Pending, reply: Reply) -> None:
        with self._lock:
            if pending not in self._unanswered:
                return
            self._unanswered.remove(pending)
        if pending.future.set_running_or_notify_cancel():
            pending.future.set_result(reply)

    def _carry_out(self, request: Mapping[str, Any], received: float) -> Reply:
        if request["op"] == "overview":
            return {"overview": self.overview()}
        if request["op"] == "status":
            return {"status": self._dispatcher.status(read_id(request["id"])).to_json()}
        name = request["request"]
        if name in self._changes:
            earlier, reply = self._changes[name]
            if earlier != request:
                raise ConflictError(
                    f"another request was named {shorten(name)!r}. Give each a name of its own"
                )
            return reply
        if request["op"] == "submit":
            reply = self._submit(name, request["order"], received)
        else:
            reply = {"status": self._change(request, read_id(request["id"])).to_json()}
        if "error" not in reply:
            self._changes[name] = request, reply
        if len(self._changes) > _REMEMBERED:
            self._changes.popitem(last=False)
        return reply

    def _submit(self, name: str, order: Mapping[str, Any], received: float) -> Reply:
        given = order.get("id")
        order_id = self._numbered.get(name) if given is None else read_id(given)
        new = order_id is None or order_id not in self._dispatcher
        if new and self.refusal:
            return error_reply(name, UNAVAILABLE, self.refusal)
        if order_id is None:
            self._dispatcher.reader.read(order)  # so that a faulty order takes no number
            order_id = self._next_number(name)
        status = self._session.submit({**order, "id": order_id}, received)
        return {"status": status.to_json(), "new": new}

    def _next_number(self, name: str) -> str:
        """It is stored first, so a repeat after a crash finds the order, or else its number."""
        last = max(map(int, self._numbered.values()), default=0)
        numbers = map(str, itertools.count(last + 1))
        self._numbered[name] = next(each for each in numbers if each not in self._dispatcher)
        if len(self._numbered) > _REMEMBERED:
            del self._numbered[next(iter(self._numbered))]
        self._session.note(_NUMBERED, list(self._numbered.items()))
        return self._numbered[name]

    def _change(self, request: Mapping[str, Any], order_id: str) -> OrderStatus:
        if request["op"] == "cancel":
            return self._session.cancel(order_id)
        if request["op"] == "unloaded":
            return self._session.unloaded(order_id)
        self._dispatcher.status(order_id)  # which raises if there is none
        self._require_in_doubt(request, order_id)
        self._session.resolve_job(request["done"])
        return self._dispatcher.status(order_id)

    def _require_in_doubt(self, request: Mapping[str, Any], order_id: str) -> None:
        """An answer must not settle another job than the one that its sender was asked about."""
        call = self._dispatcher.job_in_doubt
        if call is None:
            raise ConflictError("no job is in doubt, so there is nothing to answer")
        meant = order_id, request.get("stop", call.stop), request.get("attempt", call.attempt)
        if meant != (call.order, call.stop, call.attempt):
            raise ConflictError(
                f"the job in doubt is {call.job} at {call.at} for order {call.order} (stop "
                f"{call.stop}, attempt {call.attempt}). Answer for that one"
            )

    def _listing(self, request: Mapping[str, Any]) -> Callable[[], Reply]:
        """Takes what a list needs, and gives the work that is left for any thread."""
        today = time_at(self._dispatcher, self._clock()).astimezone().date()
        day = today if request.get("day") is None else _read_day(request["day"])
        statuses = self._dispatcher.statuses()
        if len(statuses) >= limits.REMEMBERED_ORDERS and day <= day_of(statuses[0]):
            stored = self._session.orders_on(day)
            statuses = [*stored, *(each for each in statuses if day_of(each) != day)]
        return partial(_listed, statuses, day, today)


def _listed(statuses: list[OrderStatus], day: date, today: date) -> Reply:
    dated = [(day_of(status), status) for status in statuses]
    shown = [status for when, status in dated if when == day or (status.open and day == today)]
    return {
        "day": day.isoformat(),
        "orders": [status.to_json() for status in shown],
        "counts": counts(status for when, status in dated if when == day),
        "days": sorted({when.isoformat() for when, _ in dated}),
    }


def _operation(request: object) -> str:
    """Check all of a request but its order and its id, which the dispatcher checks."""
    if not isinstance(request, Mapping):
        raise InputError("a request must be a JSON object with the keys 'request' and 'op'")
    if _id_of(request) is None:
        raise InputError(
            f"'request' must name the request, in 1 to {limits.ORDER_ID} printable characters"
        )
    operation = request.get("op")
    if not isinstance(operation, str) or operation not in _KEYS:
        remedy = suggest(str(operation), _KEYS)
        raise InputError(f"'op' cannot be {shorten(repr(operation))}. {remedy}")
    needed, optional = _KEYS[operation]
    known = ("v", "request", "op", *needed, *optional)
    for key in request:
        if key not in known:
            raise InputError(
                f"{operation} takes no {shorten(repr(key))}. {suggest(str(key), known)}"
            )
    for key in needed:
        if request.get(key) is None:
            raise InputError(f"{operation} needs the key '{key}'")
    if not isinstance(request.get("order", {}), Mapping):
        raise InputError('\'order\' must be an object, such as {"stops": [{"at": "Dock"}]}')
    if not isinstance(request.get("done", True), bool):
        raise InputError("'done' must be true or false")
    return operation


def _id_of(request: object) -> str | None:
    name = request.get("request") if isinstance(request, Mapping) else None
    if isinstance(name, str) and 0 < len(name) <= limits.ORDER_ID and name.isprintable():
        return name
    return None


def _read_day(text: object) -> date:
    with suppress(ValueError):
        return date.fromisoformat(str(text))
    raise InputError(f"the day must be a date such as 2025-03-31, not {shorten(repr(text))}")


def _failure(request: object, error: BaseException) -> Reply:
    complaint = f"the planner has failed on this request, with {error!r:.200}. Report that as a bug"
    return error_reply(_id_of(request), UNAVAILABLE, complaint)


def _refusal(request: object, error: SafeSwitchError) -> Reply:
    kind = next((kind for cause, kind in _KINDS if isinstance(error, cause)), "invalid")
    return error_reply(_id_of(request), kind, str(error))
