"""Orders on a robot that answers in its own time: their clock, their stream and their end."""

from __future__ import annotations

import math

from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.session import Session

_PERIOD = 1.0  # seconds after which the dispatcher hears of time in which no report came


class LiveOrders:
    """Keeps the dispatcher's clock in step with the host's, unless a simulator keeps the time.

    With a `feed` that runs out, the run ends once its orders have.
    """

    def __init__(self, session: Session, now: float, feed: OrderFeed | None = None) -> None:
        self._session, self._feed = session, feed
        self._dispatcher = session.require_dispatcher()
        self.simulated = session.setup.simulated
        self._synchronised_at = now  # on the host's clock: when the dispatcher's was last right
        self.finishing = False  # so that no more orders are taken

    def clock(self, now: float) -> float:
        """The present, on the dispatcher's clock."""
        return self._dispatcher.clock + (0.0 if self.simulated else self._elapsed(now))

    def synchronise(self, now: float) -> None:
        """The time until now has been counted, or does not count."""
        self._synchronised_at = now

    def pass_time(self, now: float, cause: str, at_once: bool = False) -> None:
        """Count the time in which the robot has not reported, now and then."""
        elapsed = self._elapsed(now)
        if at_once or elapsed >= _PERIOD:
            self._synchronised_at = now
            self._session.pass_time(elapsed, cause)

    def _elapsed(self, now: float) -> float:
        """Simulated time is 0 until it is first heard, and may be set back."""
        if not 0 < self._synchronised_at <= now:
            self._synchronised_at = now
        return now - self._synchronised_at

    def a_deadline_has_passed(self, now: float) -> bool:
        """Whether the dispatcher has yet to hear that an order is late."""
        clock = self.clock(now)
        return any(
            status.on_time is None and clock > status.received + (status.deadline or math.inf)
            for status in self._dispatcher.queue()
        )

    def submit_due(self) -> None:
        if self._feed is not None and not self.finishing:
            self._feed.submit_due()

    def finish(self) -> None:
        self.finishing, self._dispatcher.recurs = True, False

    @property
    def finished(self) -> bool:
        """Whether all is done that had been taken on when the run was to end."""
        if self._feed is not None and self._feed.next_at == math.inf:
            self.finish()
        return self.finishing and not self._dispatcher.busy
