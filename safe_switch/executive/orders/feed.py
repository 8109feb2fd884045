"""Places the orders of a file or of a simulated stream, each when its time has come."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from itertools import islice

from safe_switch.errors import ConflictError, LimitError
from safe_switch.executive.orders.status import REFUSED, OrderStatus
from safe_switch.executive.session import Session
from safe_switch.sim.order_stream import IncomingOrder


class OrderFeed:
    """Arrivals count from now. If the run already holds the first of them, the feed goes on.

    Every order must have an id, and they must be sorted by arrival.
    """

    def __init__(self, session: Session, incoming: Iterable[IncomingOrder]) -> None:
        self._session, self._dispatcher = session, session.require_dispatcher()
        self._incoming = iter(incoming)
        self._zero = self._dispatcher.clock  # the time from which arrivals count
        self.earlier: list[OrderStatus] = []  # of those that an earlier process placed
        self._next = next(self._incoming, None)
        while self._next is not None and (known := session.find_order(self._next.request["id"])):
            self.earlier.append(known)
            self._zero = known.received - self._next.arrives
            self._next = next(self._incoming, None)

    @classmethod
    def of_scenario(cls, session: Session, count: int | None = None) -> OrderFeed:
        """The first so many of `simulation.orders`, or all; none if there is no such key."""
        truth = session.setup.scenario.truth
        stream = None if truth is None else truth.orders
        return cls(session, islice(stream.orders(session.setup.seed), count) if stream else ())

    @classmethod
    def of_file(cls, session: Session, incoming: Sequence[IncomingOrder]) -> OrderFeed:
        """It raises if the run holds another order under one of their ids."""
        read = session.require_dispatcher().reader.read
        for each in incoming:
            known = session.find_order(each.request["id"])
            if known is not None and read({**known.order, "id": known.id}) != read(each.request):
                raise ConflictError(
                    f"{each.place}: the stored run holds another order with the id {known.id!r}. "
                    "Give this one another id, or choose another folder"
                )
        return cls(session, incoming)

    @property
    def next_at(self) -> float:
        """On the dispatcher's clock; infinite once all have been placed."""
        return math.inf if self._next is None else self._zero + self._next.arrives

    def submit_due(self) -> list[OrderStatus]:
        """Call between an observation and the next action. A deadline counts from the arrival."""
        placed = []
        while self._next is not None and self.next_at <= self._dispatcher.clock:
            request = self._next.request
            known = self._session.find_order(request["id"])
            try:
                placed.append(known or self._session.submit(request, at=self.next_at))
            except LimitError as error:
                placed.append(self._turn_away(self._next, error))
            self._next = next(self._incoming, None)
        return placed

    def _turn_away(self, incoming: IncomingOrder, error: LimitError) -> OrderStatus:
        """A full queue takes nothing in, so this status is not stored."""
        order = self._dispatcher.reader.read(incoming.request)
        moment = self._dispatcher.now + timedelta(seconds=self.next_at - self._dispatcher.clock)
        return OrderStatus(
            order.id,
            REFUSED,
            deadline=order.within,
            reason=f"{str(error)[0].upper()}{str(error)[1:]}.",
            received_at=moment.isoformat(timespec="milliseconds"),
            received=self.next_at,
            cause="limit",
            order=order.request,
        )
