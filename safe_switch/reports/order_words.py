"""Orders in a person's words, for the shell and for RViz."""

from __future__ import annotations

import math
import shlex
from collections.abc import Mapping
from datetime import datetime, timedelta

from safe_switch.executive.orders.status import (
    AT_RISK,
    DONE,
    LATE,
    QUOTED,
    REFUSED,
    JobCall,
    OrderStatus,
)
from safe_switch.reports import words


def counts_text(counts: Mapping[str, int]) -> str:
    """Such as "promised 9, kept 7, open 2"."""
    rest = ("missed", "open", "unpromised", "refused", "cancelled")
    shown = ["promised", "kept", *(name for name in rest if counts[name])]
    return ", ".join(f"{name} {counts[name]:,}" for name in shown)


def stops_text(status: OrderStatus) -> str:
    if "formula" in status.order:
        return str(status.order["formula"])
    return " > ".join(str(stop["at"]) for stop in status.order.get("stops", ()))


def standing_text(status: OrderStatus) -> str:
    """Such as "under way, by 14:32:10 (95%), expected 14:30:02"."""
    state = status.state.replace("_", " ")
    if status.state == REFUSED:
        if status.earliest is None:
            return state
        return f"{state}; the earliest is {time_of_day(status, status.earliest)}"
    if status.risk in (AT_RISK, LATE):
        state = status.risk.replace("_", " ").upper()
    elif status.state == DONE and status.finished is not None:
        verdict = "on time" if status.on_time else "late"
        state = f"done {verdict} at {time_of_day(status, status.finished)}"
    parts = [state]
    if status.deadline is not None:
        promise = words.promised(status.promised) if status.promised else "not promised"
        due = "by" if status.open or status.state == QUOTED else "due by"
        parts.append(f"{due} {time_of_day(status, status.deadline)} ({promise})")
    if status.estimate is not None:
        parts.append(f"expected {time_of_day(status, status.estimate)}")
    if status.aboard:
        parts.append("load aboard")
    return ", ".join(parts)


def question_text(call: JobCall) -> str:
    """For a job that is in doubt."""
    command = f"safe-switch order resolve {shlex.quote(call.order)}"
    return (
        f"Was {call.job} done at {call.at} for order {call.order}? The robot waits for "
        f"`{command} done`, or `not-done`"
    )


def time_of_day(status: OrderStatus, seconds: float) -> str:
    """The local time so long after the order's receipt, rounded up, with the day if it differs."""
    received = datetime.fromisoformat(status.received_at)
    whole = math.ceil(received.microsecond * 1e-6 + seconds)
    moment = (received.replace(microsecond=0) + timedelta(seconds=whole)).astimezone()
    same_day = moment.date() == received.astimezone().date()
    return moment.strftime("%H:%M:%S" if same_day else "%a %H:%M:%S")
