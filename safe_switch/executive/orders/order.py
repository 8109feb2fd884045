"""An order, once it has been read and checked. Times are in seconds since its receipt."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from safe_switch.mdp.jobs import Job
from safe_switch.synthesis.routing import Places


@dataclass(frozen=True)
class Stop:
    """The robot arrives, waits for `not_before`, stays for `hold`, and then does the job."""

    at: str
    places: Places
    job: Job | None = None
    hold: float = 0.0
    not_before: float = 0.0
    within: float | None = None  # by when all that is over
    relative: bool = False  # whether its times count from the end of the stop before, as in TWTL


Itinerary: TypeAlias = tuple[Stop, ...]


@dataclass(frozen=True)
class Order:
    """Two orders are equal if they ask for the same, however they were written."""

    id: str
    itineraries: tuple[Itinerary, ...]  # any one of them will do; only a formula has several
    within: float | None
    pr_des: float
    every: float | None = None
    request: dict[str, Any] = field(default_factory=dict, compare=False)  # as it was given


def load_span(stops: Itinerary) -> range:
    """The numbers of the stops to which the robot travels with the order's load aboard.

    The first job loads, and the last unloads. After an only job, the last stop does.
    """
    jobs = [number for number, stop in enumerate(stops) if stop.job is not None]
    if not jobs:
        return range(0)
    return range(jobs[0] + 1, jobs[-1] + 1 if len(jobs) > 1 else len(stops))
