"""The places in the plan at which a new order might go, ranked by mean times.

Nothing here is proved: it only chooses what `admission.py` then checks.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from safe_switch.executive.orders.order import Stop
from safe_switch.executive.orders.plan import CHARGING, PARKING, Situation, Visit, has_room
from safe_switch.mdp.jobs import SETTLING
from safe_switch.synthesis.routing import Places

_WIDEST_GAP = 6  # visits of other orders between an order's first stop and its others


class MeanTimes(NamedTuple):
    """Of a plan, by mean times."""

    ends: dict[str, float]  # by order, on the clock
    clock: float  # as the last visit ends
    work: float  # seconds, without waiting
    level: float  # of the battery, on reaching the dock afterwards


class Placement(NamedTuple):
    visits: tuple[Visit, ...]
    first: int  # the number of visits that stay as they were
    appended: bool
    itinerary: int
    estimate: MeanTimes


class Placements:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._seconds: dict[tuple[Places | None, Places], float] = {}
        self.present = self._estimate(situation.visits)

    def of(self, new: tuple[Visit, ...], itinerary: int) -> Iterator[Placement]:
        """Those within the robot's capacity and its battery."""
        situation, planned = self._situation, self._situation.visits
        aboard, battery = len(situation.aboard), situation.battery
        for visits in self._appended(new):
            if has_room(visits, aboard, situation.capacity):
                yield Placement(visits, len(planned), True, itinerary, self._estimate(visits))
        for first, visits in self._inserted(new):
            if has_room(visits, aboard, situation.capacity):
                estimate = self._estimate(visits)
                if battery is None or estimate.level >= battery.reserve:
                    yield Placement(visits, first, False, itinerary, estimate)

    def _appended(self, new: tuple[Visit, ...]) -> Iterator[tuple[Visit, ...]]:
        """With the visit to the dock that must come first, if one must."""
        situation, battery = self._situation, self._situation.battery
        planned, dock = situation.visits, Stop("the dock", situation.dock)
        if battery is not None and self._estimate(planned + new).level < battery.reserve:
            full = (*planned, Visit(dock, CHARGING, level=1.0), *new)
            needed = battery.reserve + 1.0 - self._estimate(full).level
            for level in sorted({needed, max(needed, battery.charged)}) if needed <= 1 else ():
                seconds = battery.seconds_to_charge(self.present.level, level)
                charging = Visit(Stop(dock.at, dock.places, hold=seconds), CHARGING, level=level)
                yield (*planned, charging, *new)
        elif situation.opening(self.present.clock) > self.present.clock:
            yield (*planned, Visit(dock, PARKING), *new)
        else:
            yield planned + new

    def _inserted(self, new: tuple[Visit, ...]) -> Iterator[tuple[int, tuple[Visit, ...]]]:
        """Nothing goes before a visit that has begun, before charging, or into a formula."""
        planned = self._situation.visits
        docked = [n + 1 for n, visit in enumerate(planned) if visit.purpose in (CHARGING, PARKING)]
        least = max([int(self._situation.pinned), *docked])
        gaps = [n for n in range(least, len(planned)) if not planned[n].stop.relative]
        divisible = len(new) > 1 and not new[1].stop.relative
        for first in gaps:
            yield first, planned[:first] + new + planned[first:]
            for second in [*gaps, len(planned)] if divisible else ():
                if first < second <= first + _WIDEST_GAP:
                    between = planned[first:second]
                    yield first, planned[:first] + new[:1] + between + new[1:] + planned[second:]

    def _estimate(self, visits: Sequence[Visit]) -> MeanTimes:
        situation, battery = self._situation, self._situation.battery
        clock, work, ends = situation.clock, 0.0, {}
        level = battery.level if battery else math.nan
        here: Places | None = None
        for visit in visits:
            stop = visit.stop
            began = situation.opening(clock) if visit.in_hours else clock
            travel = self._between(here, stop.places)
            job = stop.job.takes + SETTLING if stop.job else 0.0
            ready = began + stop.not_before if stop.relative else stop.not_before
            held = visit.hold_until or max(began + travel, ready) + stop.hold
            clock, here = max(held, began + travel) + job, stop.places
            work += travel + stop.hold + job
            ends[visit.order] = clock
            if battery is not None:
                level -= battery.used_in(clock - began)
                level = visit.level if visit.purpose == CHARGING else level
        if battery is not None:
            level -= battery.used_in(self._between(here, situation.dock))
        return MeanTimes(ends, clock, work, level)

    def _between(self, origin: Places | None, destination: Places) -> float:
        """With no origin, from where the robot is."""
        if (origin, destination) not in self._seconds:
            states = [self._situation.state] if origin is None else list(origin)
            to_go = self._situation.laws.routing.towards(destination).seconds
            self._seconds[origin, destination] = min(float(to_go[states].min()), 1e9)
        return self._seconds[origin, destination]
