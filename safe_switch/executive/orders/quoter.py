"""Quotes from a snapshot of the dispatcher, for any thread."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.executive.orders.admission import Admission, Answer
from safe_switch.executive.orders.order import Order
from safe_switch.executive.orders.plan import Situation
from safe_switch.executive.orders.reading import OrderReader
from safe_switch.executive.orders.status import QUOTED, OrderStatus

_NAMELESS = " "  # stands for the order being quoted; no id is blank


@dataclass(frozen=True)
class Quoter:
    situation: Situation
    reader: OrderReader
    started: datetime  # when the clock was 0

    def quote(self, order: Mapping[str, Any], at: float | None = None) -> OrderStatus:
        """What submitting the order would give, with the state `quoted` for `accepted`."""
        return self.decide(self.reader.read(order), at).status

    def decide(self, order: Order, at: float | None) -> Answer:
        situation = self.situation
        received = situation.clock if at is None else at
        if not (isinstance(received, int | float) and math.isfinite(received)):
            raise InputError(f"the time of receipt must be a number of seconds, not {at!r}")
        if sum(each.status.open for each in situation.commitments.values()) >= limits.OPEN_ORDERS:
            raise LimitError(
                f"the queue is at its limit of {limits.OPEN_ORDERS} open orders. "
                "Wait for one to end, or cancel one"
            )
        moment = self.started + timedelta(seconds=received)
        blank = OrderStatus(
            order.id,
            QUOTED,
            received=received,
            received_at=moment.isoformat(timespec="milliseconds"),
            order=order.request,
        )
        if not order.id or order.id in situation.commitments:
            order = replace(order, id=_NAMELESS)
        return Admission(situation, order, blank).decide()
