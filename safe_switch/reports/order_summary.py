"""A run's orders in a few lines, and as the rows of a table."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta

from safe_switch.executive.orders.status import CANCELLED, DONE, FAILED, REFUSED, OrderStatus
from safe_switch.reports import words

_MISSES_NAMED = 50
_REFUSALS = {
    "deadline": "the deadline was too short for the way",
    "stop": "a stop's own deadline was too short",
    "queue": "earlier orders stood in the way",
    "battery": "the battery would not last",
    "hours": "it lay outside working hours",
    "capacity": "the robot was full",
    "job": "another order's job was close to failing",
    "question": "the robot waited for a person's answer",
    "no_way": "no way was sure enough",
    "limit": "the queue was at its limit",
}
_COLUMNS = (
    *("id", "state", "promised", "on_time", "received_at", "due_at", "finished_at"),
    *("deadline", "earliest", "finished", "stops", "jobs", "formula", "basis", "cause", "reason"),
)


def promises(statuses: Sequence[OrderStatus]) -> str:
    """A promise counts as soon as it is known to be kept or missed."""
    decided = [each for each in statuses if each.on_time is not None]
    promised = [each for each in decided if each.promised]
    kept, unpromised = sum(bool(each.on_time) for each in promised), len(decided) - len(promised)
    return words.promises(len(promised), kept, unpromised)


def summary_rows(statuses: Sequence[OrderStatus]) -> list[tuple[str, str]]:
    """Each figure with its name."""
    rows = [("promises", promises(statuses))]
    rows.append(("refused", _refusals(statuses)))
    misses = [each for each in statuses if each.on_time is False]
    rows += [("missed", _miss(each)) for each in misses[-_MISSES_NAMED:]]
    if len(misses) > _MISSES_NAMED:
        rows.append(("", f"and {len(misses) - _MISSES_NAMED:,} earlier ones, which export lists"))
    states = Counter("open" if each.open else each.state for each in statuses)
    named = (DONE, REFUSED, FAILED, CANCELLED, "open")
    shares = ", ".join(f"{states[state]:,} {state}" for state in named if states[state])
    rows.append(("orders", ": ".join(filter(None, (f"{len(statuses):,}", shares)))))
    if times := [each.finished for each in statuses if each.finished is not None]:
        usual, longest = (words.duration(round(s)) for s in (statistics.median(times), max(times)))
        rows.append(("done after", f"{usual} in the median, and {longest} at most"))
    return rows


def _refusals(statuses: Sequence[OrderStatus]) -> str:
    causes = [each.cause or "" for each in statuses if each.state == REFUSED]
    counts = Counter(_REFUSALS.get(cause, cause) for cause in causes).most_common()
    if len(counts) == 1:
        return f"{len(causes):,}, because {counts[0][0]}"
    shares = ", ".join(f"{count:,} because {cause}" for cause, count in counts)
    return f"{len(causes):,}: {shares}" if counts else "0"


def _miss(status: OrderStatus) -> str:
    what = f"order {status.id}{'' if status.promised else ' (not promised)'}"
    if status.state == FAILED:
        what += " failed"
    elif status.finished is not None and status.finished > (status.deadline or 0):
        what += f" was {words.duration(round(status.finished - (status.deadline or 0), 1))} late"
    else:
        what += " is late" if status.open else " was late"
    return f"{what}, cause: {status.cause}. {status.reason}".strip()


def order_rows(statuses: Iterable[OrderStatus]) -> Iterator[Sequence[object]]:
    """A header, and a row for each order."""
    yield _COLUMNS
    for status in statuses:
        values = order_values(status)
        yield [values[name] for name in _COLUMNS]


def order_values(status: OrderStatus) -> dict[str, object]:
    """The status, with its times also as dates, and its stops as a file of orders has them."""
    stops = status.order.get("stops", ())
    jobs = [stop.get("job", "-") for stop in stops]
    return {
        **status.to_json(),
        "received_at": moment(status, 0.0),
        "due_at": moment(status, status.deadline),
        "finished_at": moment(status, status.finished),
        "finished": None if status.finished is None else round(status.finished, 3),
        "stops": " > ".join(stop["at"] for stop in stops),
        "jobs": " > ".join(jobs) if set(jobs) - {"-"} else "",
        "formula": status.order.get("formula"),
    }


def moment(status: OrderStatus, seconds: float | None) -> str:
    """So many seconds after the order's receipt, in ISO 8601."""
    if seconds is None:
        return ""
    then = datetime.fromisoformat(status.received_at) + timedelta(seconds=seconds)
    return then.isoformat(timespec="seconds")
