"""Each order's bound under one plan: the law of the clock is carried from visit to visit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from safe_switch.executive.orders.plan import Situation, Visit
from safe_switch.mdp.arrays import Ints
from safe_switch.mdp.jobs import SETTLING, Job
from safe_switch.synthesis.time_law import TimeLaw
from safe_switch.synthesis.travel_laws import Start

_NEGLIGIBLE = 1e-6  # the chance that a job which is as declared fails every try
_FEWEST_TRIES, _MOST_TRIES = 3, 50


class Progress(NamedTuple):
    """After some visits. Laws are of the clock, in ticks."""

    clock: TimeLaw
    starts: frozenset[Start]  # where the robot may then be
    kept: Mapping[str, TimeLaw]  # by order: the clock, where its stops so far were in time
    ends: Mapping[str, tuple[TimeLaw, TimeLaw]]  # by order: `clock` and `kept` at its last visit
    cut_off: frozenset[str]  # the orders with a leg that has no way


class Forecast:
    """With `worst_end`, it holds however the action under way ends, and from the time `at` on.

    Otherwise it is the forecast from the last observation, if that action belongs to the plan.
    """

    def __init__(self, situation: Situation, worst_end: bool = False, at: float = 0.0) -> None:
        self._situation, self._laws = situation, situation.laws
        laws, state, action = situation.laws, situation.state, situation.action
        now = laws.ticks_up(situation.clock)
        starts = {state: laws.ticks_up(situation.ready_in)}
        self._failing = worst_end and _is_in_a_job(situation)  # whose worst end is a failure
        if worst_end or _is_off_the_plan(situation):
            least = max(laws.ticks_up(at) - now, 0) + starts[state]
            starts = {state: least}
            if action is not None:
                prior, starts = laws.prior, {}
                for slot in range(prior.possible_count[state, action]):
                    ticks = laws.ticks_up(prior.timing.longest[state, action, slot])
                    successor = prior.successors.item(state, action, slot)
                    starts[successor] = max(starts.get(successor, least), ticks)
        self._progress = [
            Progress(TimeLaw.certain(now), frozenset(starts.items()), {}, {}, frozenset())
        ]

    def of(self, visits: Sequence[Visit]) -> Progress:
        """What it shares with the situation's own plan is worked out once."""
        planned, shared = self._situation.visits, 0
        while shared < min(len(planned), len(visits)) and planned[shared] is visits[shared]:
            shared += 1
        for visit in planned[len(self._progress) - 1 : shared]:
            self._progress.append(self._after(self._progress[-1], visit))
        progress = self._progress[shared]
        for visit in visits[shared:]:
            progress = self._after(progress, visit)
        return progress

    def chance(self, progress: Progress, order: str, due: float) -> float:
        """The bound on an order's being done by `due`, with every stop in time."""
        return progress.ends[order][1].by(self._laws.ticks_down(due))

    def _after(self, before: Progress, visit: Visit) -> Progress:
        laws, stop = self._laws, visit.stop
        leg = laws.leg(before.starts, stop.places)
        if stop.relative:
            travel = leg.law.not_before(self._waited(stop.not_before) if stop.not_before else 0)
        else:
            travel = leg.law

        failed = visit.failures + (self._failing and visit is self._situation.visits[0])
        # If the order fails with its load aboard, those behind it may have to wait for a person.
        shared = failed if failed and visit.order in self._situation.aboard else 0

        def stage(clock: TimeLaw, failures: int = shared) -> TimeLaw:
            if visit.in_hours and self._situation.breaks:
                known = laws.ticks_down(self._situation.breaks[-1][1])  # no later shift is listed
                clock = clock.up_to(known).mapped(self._in_hours)
            return self._work(clock.plus(travel), visit, failures)

        clock = stage(before.clock)
        kept = {name: stage(law) for name, law in before.kept.items() if name != visit.order}
        ends, cut_off = dict(before.ends), before.cut_off
        if visit.order:
            own = before.kept.get(visit.order)
            if stop.relative and stop.within is not None:
                # One tick less, since the window may begin anywhere within a tick.
                in_time = self._work(travel, visit, 0).up_to(laws.ticks_down(stop.within) - 1)
                own = (own or before.clock).plus(in_time)
            elif own is not None or failed or stop.within is not None:
                own = stage(own or before.clock, failed)
                if stop.within is not None:
                    own = own.up_to(laws.ticks_down(stop.within))
            if own is not None and not visit.last:
                kept[visit.order] = own
            ends[visit.order] = clock, own or clock
            if leg.cut_off:
                cut_off |= {visit.order}
        return Progress(clock, frozenset((place, 0) for place in leg.ends), kept, ends, cut_off)

    def _work(self, clock: TimeLaw, visit: Visit, failures: int) -> TimeLaw:
        """From the arrival to the end of the visit."""
        stop, now = visit.stop, self._situation.clock
        if visit.hold_until is not None:
            if visit.hold_until > now:
                clock = clock.not_before(self._waited(visit.hold_until))
        else:
            if not stop.relative and stop.not_before > now:
                clock = clock.not_before(self._waited(stop.not_before))
            if stop.hold:
                clock = clock.later_by(self._waited(stop.hold))
        if stop.job is None:
            return clock
        seconds = stop.job.takes + SETTLING, stop.job.timeout + SETTLING
        tries = most_tries(stop.job) - failures
        return clock.plus(_job_law(stop.job.epsilon, *map(self._laws.ticks_up, seconds), tries))

    def _waited(self, seconds: float) -> int:
        return self._laws.ticks_up(seconds + self._situation.wait)

    def _in_hours(self, ticks: Ints) -> Ints:
        for start, end in self._situation.breaks:
            after, ready = ticks >= self._laws.ticks_down(start), end + self._situation.docking
            ticks = np.where(after, np.maximum(ticks, self._waited(ready)), ticks)
        return ticks


def _is_in_a_job(situation: Situation) -> bool:
    if situation.action is None or not situation.visits:
        return False
    job = situation.visits[0].stop.job
    return job is not None and situation.laws.prior.actions[situation.action] == job.action


def _is_off_the_plan(situation: Situation) -> bool:
    """Whether the action under way was chosen for something else than the first visit."""
    if situation.action is None or not situation.visits or situation.pinned:
        return False
    policy = situation.laws.routing.towards(situation.visits[0].stop.places)
    return situation.action != policy.actions.item(situation.state)


def most_tries(job: Job) -> int:
    """After so many failures in a row, the job's order has failed."""
    needed = math.ceil(math.log(_NEGLIGIBLE) / math.log(job.epsilon)) if job.epsilon else 0
    return min(max(needed, _FEWEST_TRIES), _MOST_TRIES)


@lru_cache(256)
def _job_law(epsilon: float, success: int, failure: int, tries: int) -> TimeLaw:
    failures = np.arange(tries if epsilon else 1)
    return TimeLaw(success + failure * failures, (1 - epsilon) * epsilon**failures)
