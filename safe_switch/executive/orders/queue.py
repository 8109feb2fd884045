"""The orders and the plan as they change: admission, progress, cancellation and the end."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from safe_switch import limits
from safe_switch.belief.record import PromiseRecord
from safe_switch.errors import UnknownOrderError
from safe_switch.executive.orders.admission import Answer
from safe_switch.executive.orders.forecast import most_tries
from safe_switch.executive.orders.order import Order, Stop
from safe_switch.executive.orders.plan import (
    CHARGING,
    WAYPOINT,
    Commitment,
    Visit,
    counted_from,
    has_room,
)
from safe_switch.executive.orders.status import (
    ACCEPTED,
    CANCELLED,
    DONE,
    FAILED,
    LATE,
    SETBACKS,
    UNDER_WAY,
    OrderEvent,
    OrderStatus,
)
from safe_switch.scenario.entry import shorten

_POSTPONED_AFTER, _FAILED_AFTER = 60.0, 600.0  # seconds at a stop with no way to it
_ROUNDING = 1e-9  # seconds


class OrderQueue:
    def __init__(self, record: PromiseRecord, capacity: int) -> None:
        self._record, self._capacity = record, capacity
        self.clock = 0.0
        self.visits: tuple[Visit, ...] = ()
        self.commitments: dict[str, Commitment] = {}
        self.statuses: dict[str, OrderStatus] = {}  # of all that are remembered, oldest first
        self.events: list[OrderEvent] = []

    def status(self, name: str) -> OrderStatus:
        if name not in self.statuses:
            raise UnknownOrderError(f"there is no order {shorten(name)!r}. Check its id")
        return self.statuses[name]

    def add(self, order: Order, answer: Answer) -> None:
        status, placement = answer.status, answer.placement
        if placement is not None:
            status = replace(status, state=ACCEPTED)
            self.visits = placement.visits
            for name in answer.delayed:
                self.commit(name, absolute=True)
            # An order with no promise is never delayed, or it might wait for ever.
            share = status.promised or 1.0
            self.commitments[order.id] = Commitment(order, placement.itinerary, status, share)
        self.remember([status])
        self.tell(status.state, order.id)

    def remember(self, statuses: Iterable[OrderStatus]) -> None:
        self.statuses.update((status.id, status) for status in statuses)
        while len(self.statuses) > limits.REMEMBERED_ORDERS + len(self.commitments):
            del self.statuses[next(name for name in self.statuses if name not in self.commitments)]

    def commit(self, name: str, **changes: Any) -> None:
        self.commitments[name] = replace(self.commitments[name], **changes)

    def update(self, name: str, event: str | None = None, **changes: Any) -> None:
        self.statuses[name] = replace(self.statuses[name], **changes)
        self.commit(name, status=self.statuses[name])
        if event is not None:
            self.tell(event, name)

    def tell(self, kind: str, name: str) -> None:
        self.events.append(OrderEvent(kind, self.clock, self.statuses[name]))
        del self.events[: -limits.REMEMBERED_ORDERS]

    def has_room_for(self, visits: tuple[Visit, ...]) -> bool:
        aboard = sum(each.status.aboard for each in self.commitments.values())
        return has_room(visits, aboard, self._capacity)

    # The first visit.

    def change_first(self, **changes: Any) -> None:
        self.visits = (replace(self.visits[0], **changes), *self.visits[1:])

    def set_out(self) -> None:
        name = self.visits[0].order
        if self.visits[0].in_hours:
            self.change_first(in_hours=False)
        if name and self.statuses[name].state == ACCEPTED:
            self.update(name, UNDER_WAY, state=UNDER_WAY)

    def finish_first(self) -> None:
        visit, self.visits = self.visits[0], self.visits[1:]
        if not (name := visit.order):
            return
        status, within = self.statuses[name], visit.stop.within
        if status.open and within is not None and self.clock > within + _ROUNDING:
            self.miss(name, f"Its stop at {visit.stop.at} was late.")
        aboard = visit.loads > 0 or (status.aboard and visit.loads == 0)
        self.update(name, "stop_done", stops_done=visit.number + 1, aboard=aboard)
        if self.visits and self.visits[0].stop.relative:
            self.change_first(stop=counted_from(self.visits[0].stop, self.clock))
        if visit.last and status.open:
            self._end(name, DONE)
        self.tidy()

    def fail_job(self) -> None:
        self.change_first(failures=self.visits[0].failures + 1)
        visit = self.visits[0]
        assert visit.stop.job is not None
        if visit.failures >= most_tries(visit.stop.job):
            reason = f"{visit.stop.job.name} failed {visit.failures} times at {visit.stop.at}."
            self._give_up(visit.order, "job", reason)
        self.tidy()

    def stay_stuck(self, seconds: float) -> None:
        """There is no way to the first visit. Other orders go first, and in the end it fails."""
        visit = self.visits[0]
        if not (name := visit.order):
            if visit.purpose != CHARGING:
                self.visits = self.visits[1:]
            return
        before = self.commitments[name].stuck
        self.commit(name, stuck=before + seconds)
        if before + seconds >= _FAILED_AFTER:
            self._give_up(name, "no_way", f"There was no way to {visit.stop.at}.")
            self.tidy()
        elif (before + seconds) // _POSTPONED_AFTER > before // _POSTPONED_AFTER:
            postponed = tuple(sorted(self.visits, key=lambda each: each.order == name))
            if self.has_room_for(postponed):
                self.visits = postponed

    # Ends.

    def miss(self, name: str, what: str, setback: str = "delay") -> None:
        """The order can no longer be on time. It counts at once, and is still delivered."""
        if self.statuses[name].on_time is None:
            status = self.statuses[name]
            cause = (status.cause if status.risk else None) or setback
            reason = f"{what} {SETBACKS[cause]}"
            changes = {"risk": LATE, "chance": 0.0, "cause": cause, "reason": reason}
            self.update(name, None if status.risk == LATE else LATE, on_time=False, **changes)
            self._count(name, kept=False)

    def foresee_miss(self, name: str) -> None:
        """Even at top speed, the plan would end it late."""
        if self.statuses[name].risk != LATE:
            self.update(name, LATE, risk=LATE)

    def check_deadlines(self, setback: str = "delay") -> None:
        """`setback` is the cause to give for an order that was not at risk before."""
        for name, commitment in list(self.commitments.items()):
            if commitment.status.open and self.clock > commitment.due + _ROUNDING:
                self.miss(name, "Its deadline has passed.", setback)
        for visit in self.visits:
            within = None if visit.stop.relative else visit.stop.within
            overdue = within is not None and self.clock > within + _ROUNDING
            if overdue and self.statuses[visit.order].open:
                self.miss(visit.order, f"Its stop at {visit.stop.at} is late.", setback)

    def cancel(self, name: str, in_a_job: bool) -> None:
        if self.status(name).open:
            self._end(name, CANCELLED)
            self.tidy(in_a_job)

    def unloaded(self, name: str, in_a_job: bool) -> None:
        """A person has taken the load off. An open order then cannot be delivered."""
        if self.status(name).aboard:
            self.update(name, "unloaded", aboard=False)
            if self.statuses[name].open:
                self._give_up(name, "unloaded", "Its load was taken off the robot.")
            self.tidy(in_a_job)

    def tidy(self, in_a_job: bool = False) -> None:
        """Of an order that has ended, keep only the way to unload. A job under way may yet load.

        The other stops stay as waypoints, so that no other order's bound can fall.
        """
        busy = self.visits[0].order if in_a_job else None
        visits = []
        for visit in self.visits:
            status = self.statuses.get(visit.order)
            if status is None or status.open or visit.order == busy:
                visits.append(visit)
                continue
            stop = Stop(visit.stop.at, visit.stop.places)
            if status.aboard and visit.loads < 0 and not self.commitments[visit.order].given_up:
                stop = replace(stop, job=visit.stop.job, hold=visit.stop.hold)
                visits.append(replace(visit, stop=stop))
            else:
                visits.append(Visit(stop, WAYPOINT))
        while visits and not visits[-1].order and visits[-1].purpose != CHARGING:
            visits.pop()
        self.visits = tuple(visits)
        planned = {visit.order for visit in visits}
        for name, commitment in list(self.commitments.items()):
            if name not in planned and not commitment.status.aboard:
                del self.commitments[name]

    def _give_up(self, name: str, cause: str, reason: str) -> None:
        if self.statuses[name].aboard:
            reason += " Its load is still aboard: take it off, and say so."
        self.commit(name, given_up=True)
        self.update(name, cause=cause, reason=reason)
        if self.statuses[name].open:
            self._end(name, FAILED)
        else:
            self.tell(self.statuses[name].state, name)

    def _end(self, name: str, state: str) -> None:
        self.check_deadlines()
        status = self.statuses[name]
        changes: dict[str, Any] = {"state": state, "chance": None, "estimate": None, "risk": None}
        in_time = status.on_time is None
        if state == DONE:
            changes |= {"finished": self.clock - status.received, "on_time": in_time}
        elif state == FAILED or status.risk == LATE:  # cancelling hides no sure miss
            changes["on_time"] = in_time = False
        if in_time and status.promised:
            changes |= {"cause": None, "reason": ""}
        if state == CANCELLED and in_time:
            self._record.add(0.0, 1.0, False)  # which tallies it apart
        else:
            self._count(name, kept=in_time and state == DONE)
        self.update(name, state, **changes)

    def _count(self, name: str, kept: bool) -> None:
        commitment = self.commitments[name]
        if not commitment.counted:
            self._record.add(commitment.status.promised, commitment.order.pr_des, kept)
            self.commit(name, counted=True)
