"""The present, as JSON for those who watch: the robot, the queue and the day's counts."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import groupby, takewhile
from typing import Any, NamedTuple

from safe_switch.executive.orders.dispatcher import Dispatcher
from safe_switch.executive.orders.status import CANCELLED, REFUSED, OrderStatus

COUNTS = ("promised", "kept", "missed", "open", "unpromised", "refused", "cancelled")
_SENTENCES = {
    "waiting": "Waiting for an order",
    "driving": "Driving",
    "reward": "Collecting reward until the next order",
    "exploring": "Driving to learn its travel times",
    "docking": "Driving to the dock",
    "docked": "At the dock",
    "charging": "Charging",
    "parked": "Parked outside working hours",
}


class RobotCondition(NamedTuple):
    """What the dispatcher cannot know of its robot."""

    paused: bool = False
    held: bool = False  # it may not move
    lost: str | None = None  # why it does not know where it is
    doing: str = ""  # in an operator's words, while it rests or docks
    trouble: str | None = None  # what a person should look at
    battery: float | None = None  # a share of the full charge
    docking: bool = False  # it is on its way onto its dock, or off it


def overview(dispatcher: Dispatcher, condition: RobotCondition, clock: float) -> dict[str, Any]:
    """`clock` is the present on the dispatcher's. See docs/reference/order_topics.md."""
    now = time_at(dispatcher, clock)
    statuses, queue = dispatcher.statuses(), dispatcher.queue()
    today = now.astimezone().date()
    recent = takewhile(lambda status: day_of(status) >= today, reversed(statuses))
    activity, doing = _activity(dispatcher, condition, statuses)
    job, in_doubt, record = (
        dispatcher.job,
        dispatcher.job_in_doubt,
        dispatcher.planner.beliefs.record,
    )
    return {
        "now": now.isoformat(timespec="milliseconds"),
        "clock": clock,
        "activity": activity,
        "doing": doing,
        "trouble": condition.trouble,
        "paused": condition.paused,
        "robot": {
            "place": dispatcher.state,
            "route": [place for place, _ in groupby(dispatcher.route())],
            "battery": condition.battery,
        },
        "queue": [status.to_json() for status in queue],
        "aboard": [status.to_json() for status in statuses if status.aboard and not status.open],
        "job": None if job is None else job._asdict(),
        "job_in_doubt": None if in_doubt is None else in_doubt._asdict(),
        "shut": dispatcher.planner.monitor.doubts(),
        "today": {"day": today.isoformat(), **counts(recent)},
        "record": {"promised": record.promised, "kept": record.kept},
    }


def time_at(dispatcher: Dispatcher, clock: float) -> datetime:
    return dispatcher.now + timedelta(seconds=clock - dispatcher.clock)


def day_of(status: OrderStatus) -> date:
    """The local day on which an order was received."""
    return datetime.fromisoformat(status.received_at).astimezone().date()


def counts(statuses: Iterable[OrderStatus]) -> dict[str, int]:
    """A promise is missed as soon as its order is late, even if that is then cancelled."""
    tally = dict.fromkeys(COUNTS, 0)
    for status in statuses:
        if status.state == REFUSED:
            tally["refused"] += 1
        elif status.state == CANCELLED and status.on_time is None:
            tally["cancelled"] += 1
        elif not status.promised:
            tally["unpromised"] += 1
        else:
            tally["promised"] += 1
            tally[{True: "kept", False: "missed", None: "open"}[status.on_time]] += 1
    return tally


def _activity(
    dispatcher: Dispatcher, condition: RobotCondition, statuses: list[OrderStatus]
) -> tuple[str, str]:
    """A word and a sentence. What needs a person comes first."""
    if condition.lost is not None:
        return "lost", f"The robot is lost: {condition.lost}"
    if condition.held:
        return "held", "The robot is held, or does not answer"
    if (call := dispatcher.job_in_doubt) is not None:
        question = f"was {call.job} done at {call.at} for order {call.order}?"
        return "asking", f"Waiting for a person to say: {question}"
    if dispatcher.activity == "asking" and any(each.aboard and not each.open for each in statuses):
        return "asking", "Waiting for a person to take a load off, since the robot is full"
    if condition.paused:
        return "paused", "Paused"
    word = "waiting" if dispatcher.activity == "asking" else dispatcher.activity
    if condition.docking:
        return "docking", condition.doing
    if condition.doing:
        return word if word in ("charging", "parked", "docked") else "waiting", condition.doing
    if (call := dispatcher.job) is not None:
        return word, f"Doing the job {call.job} at {call.at} for order {call.order}"
    if word in ("driving", "waiting") and (stop := dispatcher.next_stop) is not None:
        order, place = stop
        verb = "Driving to" if word == "driving" else "Waiting for the stop at"
        return word, f"{verb} {place} for order {order}"
    return word, _SENTENCES.get(word, word.capitalize())
