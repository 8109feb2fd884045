"""Keeps a dispatcher's orders in the run's file, and brings them back after a restart."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import replace
from datetime import date
from typing import Any

from safe_switch import limits
from safe_switch.executive.orders.dispatcher import Dispatcher
from safe_switch.executive.orders.status import OrderEvent, OrderStatus
from safe_switch.mdp.states import State, state_from_json
from safe_switch.methods.outcome import Outcome
from safe_switch.store.run_file import RunWriter, StoredRun, timestamp

_SNAPSHOT_EVERY = 60.0  # wall-clock seconds: a crash loses no more than that of what was learned


def robot_of(stored: StoredRun) -> tuple[State, int, float] | None:
    """Where a run with orders left its robot, after how many steps, and at what time."""
    part = stored.dispatch()
    if part is None or not part["steps"]:
        return None
    return state_from_json(part["memo"]["place"]), part["steps"], part["memo"]["clock"]


class OrderLog:
    """An event is passed on only once it has been stored. Without a `writer`, nothing is."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self.writer: RunWriter | None = None
        self.events: deque[OrderEvent] = deque(maxlen=limits.REMEMBERED_ORDERS)
        self._unsaved: list[OrderEvent] = []  # after a write that failed, the next tries again
        self._unsaved_outcomes: list[Outcome] = []
        self._steps = self._episodes = 0
        self._clock_read_at = time.time()  # when the dispatcher's clock was last right
        self._snapshot_due = time.monotonic() + _SNAPSHOT_EVERY

    def resume(self, stored: StoredRun, simulated: bool) -> None:
        """Take up the stored orders. A real robot's clock has run on while nothing was running."""
        dispatcher, part = self._dispatcher, stored.dispatch()
        self._episodes = stored.episode_count()
        if part is None:
            return
        latest = stored.latest_orders(limits.REMEMBERED_ORDERS + limits.OPEN_ORDERS)
        ended = [line for line in latest if not OrderStatus.from_json(line).open]
        dispatcher.recall(part["memo"], ended=ended)
        dispatcher.interrupt()
        self._steps = part["steps"]
        self.count_time()
        down = 0.0 if simulated else self._clock_read_at - part["clock_read_at"]
        # An order that came during a move was received after the stored clock.
        receipts = [status.received - dispatcher.clock for status in dispatcher.queue()]
        if (passed := max(down, 0.0, *receipts)) > 0:
            dispatcher.pass_time(passed)

    def count_step(self) -> None:
        self._steps += 1
        self.count_time()

    def count_time(self) -> None:
        self._clock_read_at = time.time()

    def save(self, outcome: Outcome | None = None, everything: bool = False) -> Outcome | None:
        """Store what has happened to orders, and now and then also what has been learned.

        An idle episode is given back as it is stored: with its date, and numbered with no gaps.
        """
        dispatcher = self._dispatcher
        # The same instant, so that dates stay in local time when summer time begins or ends.
        dispatcher.started = dispatcher.started.astimezone(dispatcher.now.astimezone().tzinfo)
        self._unsaved += dispatcher.take_events()
        if outcome is not None:
            outcome = replace(outcome, episode=self._episodes, ended_at=timestamp(dispatcher.now))
            self._episodes += 1
            self._unsaved_outcomes.append(outcome)
        if self.writer is not None:
            self._write(self.writer, everything or time.monotonic() >= self._snapshot_due)
        self.events += self._unsaved
        self._unsaved, self._unsaved_outcomes = [], []
        return outcome

    def find(self, name: str) -> OrderStatus | None:
        """Also an order that the dispatcher has forgotten."""
        if name in self._dispatcher:
            return self._dispatcher.status(name)
        line = self.writer and self.writer.order(name)
        return OrderStatus.from_json(line) if line else None

    def orders_on(self, day: date) -> list[OrderStatus]:
        """Those received on that day, the oldest first."""
        stored = map(OrderStatus.from_json, self.writer.orders(day) if self.writer else ())
        found = {(each.id, each.received_at): each for each in stored}
        for status in self._dispatcher.statuses():  # with the present chance and estimate
            if status.received_at.startswith(day.isoformat()):
                found[status.id, status.received_at] = status
        return list(found.values())

    def _write(self, writer: RunWriter, everything: bool) -> None:
        learned = None
        if everything or self._unsaved_outcomes:
            learned = self._dispatcher.planner.learned()
            self._snapshot_due = time.monotonic() + _SNAPSHOT_EVERY
        if self._unsaved or learned is not None:
            changed = {event.status.id: event.status for event in self._unsaved}
            lines = [self._present(status).to_json() for status in changed.values()]
            writer.add_orders(lines, self._dispatch(), self._unsaved_outcomes, learned)

    def _present(self, status: OrderStatus) -> OrderStatus:
        return self._dispatcher.status(status.id) if status.id in self._dispatcher else status

    def _dispatch(self) -> dict[str, Any]:
        return {
            "memo": self._dispatcher.memo(),
            "clock_read_at": self._clock_read_at,
            "steps": self._steps,
        }
