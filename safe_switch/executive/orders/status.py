"""What the dispatcher tells of an order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple

STATES = ("quoted", "refused", "accepted", "under_way", "done", "failed", "cancelled")
QUOTED, REFUSED, ACCEPTED, UNDER_WAY, DONE, FAILED, CANCELLED = STATES
AT_RISK, LATE = "at_risk", "late"
SETBACKS = {  # the reason for each cause of being at risk or late
    "no_way": "There is no way to it, or to a stop before it, that is relied on.",
    "job": "A job has failed, and is being tried again.",
    "question": "The robot waits for a person to say whether a job was done.",
    "capacity": "The robot is full, and waits for a person to take a load off.",
    "battery": "The robot has to charge first.",
    "blocked": "The robot's way has been blocked.",
    "pause": "The robot was paused or restarted.",
    "held": "The robot was held, or did not report.",
    "dock": "The robot has been kept at its dock.",
    "changed": "The site has changed since it was promised.",
    "delay": "The robot has been slower than was allowed for.",
}


@dataclass(frozen=True)
class OrderStatus:
    """Times are in seconds since receipt. docs/reference/orders.md describes each field."""

    id: str
    state: str
    promised: float = 0.0
    deadline: float | None = None
    earliest: float | None = None
    finished: float | None = None
    on_time: bool | None = None
    basis: str = "none"
    reason: str = ""  # in a sentence: why it is refused, at risk, late, failed or not promised
    received_at: str = ""
    received: float = 0.0  # on the dispatcher's clock
    in_the_way: tuple[str, ...] = ()  # the orders that make a refused one too late
    chance: float | None = None  # the present bound on its being on time
    estimate: float | None = None  # when it will probably be done
    risk: str | None = None  # `AT_RISK`, or `LATE` once that is sure
    cause: str | None = None  # a word for the reason
    stops_done: int = 0
    aboard: bool = False  # whether its load is on the robot
    order: dict[str, Any] = field(default_factory=dict)  # as it was given, but for its id

    @property
    def open(self) -> bool:
        return self.state in (ACCEPTED, UNDER_WAY)

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "in_the_way": list(self.in_the_way)}

    @classmethod
    def from_json(cls, line: Mapping[str, Any]) -> OrderStatus:
        known = {each.name: line[each.name] for each in fields(cls) if each.name in line}
        return cls(**{**known, "in_the_way": tuple(line.get("in_the_way", ()))})


class OrderEvent(NamedTuple):
    """`kind` is the state that an order has entered, or `job_started`, `job_in_doubt`,
    `job_resolved`, `stop_done`, `unloaded`, `at_risk`, `late` or `on_track`.
    """

    kind: str
    clock: float
    status: OrderStatus


class JobCall(NamedTuple):
    """The order and the stop, counted from 0, that a job is done for."""

    order: str
    stop: int
    job: str
    at: str
    attempt: int  # counted from 1
