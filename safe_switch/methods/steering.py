"""Within an episode of `certified`: noticing surprises, and changing to the plans they call for."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from safe_switch.learning.knowledge import Coming, RewardKnowledge
from safe_switch.learning.outlook import Sighting, Watch
from safe_switch.methods.background import Work
from safe_switch.methods.course import Course, Tour
from safe_switch.methods.drafts import Basis, Draft
from safe_switch.model.states import Position
from safe_switch.planning.ground import Ground

# When a plan takes over depends on a count of its work, so that no clock changes a run.
INSTANT_WORK = 500_000  # rows that may be backed up while the robot waits: 10 ms in NumPy
LAG_WORK = 200_000  # otherwise the robot drives on for √(rows / this) ticks
_TOUR_WORK = 4  # a row of a tour costs as much as this many of a sweep


def lag(ground: Ground, left: int, tours: bool) -> int:
    """The ticks that the robot drives while a plan for `left` ticks is made."""
    work = ground.sweeps.work * (_TOUR_WORK if tours else 1)
    if work <= INSTANT_WORK:
        return 0
    return math.ceil(math.sqrt(work * left / ground.problem.horizon / LAG_WORK))


class _Pending(NamedTuple):
    """A new plan, which takes over once no more than `left` ticks are left."""

    work: Work[Draft]
    left: int
    sightings: list[Sighting]  # those that it does not know of


class Steering:
    """Keeps the guide of a `course` up to date. `draft` is what that guide came from."""

    def __init__(
        self, ground: Ground, knowledge: RewardKnowledge, draft: Draft, course: Course
    ) -> None:
        self._ground, self._knowledge = ground, knowledge
        self.draft, self.course = draft, course
        self.surprised = False
        self._price = 0.0 if isinstance(course.guide, Tour) else course.guide.price
        self._watch = Watch(draft.outlook) if draft.outlook else None
        self._pending: _Pending | None = None

    def choose(self, position: Position, basis: Callable[[Position, Coming], Basis]) -> int:
        """The next action. `basis` gives what is known now, for a plan that begins somewhere."""
        guide = self.course.guide
        if self._pending is not None and position.left <= self._pending.left:
            self._take_over(self._pending)
        elif isinstance(guide, Tour):
            self.surprised |= guide.astray(position.state)
        if self.surprised and self._pending is None:
            self._replan(position, basis)
        return self.course.choose(position)

    def notice(self, sighting: Sighting, surveying: bool) -> bool:
        """Take in a step, and tell whether it calls for a new plan."""
        if self._watch is None:
            return False
        if self._pending is not None:
            self._pending.sightings.append(sighting)
        survey_over = self._watch.outlook.surveying and not surveying
        surprised = self._watch.surprised(sighting) or survey_over
        self.surprised |= surprised
        return surprised

    def foresee(self, position: Position, ticks: int) -> tuple[Position, Coming]:
        """Where the guide will probably have led after `ticks`, and the arrivals on the way."""
        product, guide = self._ground.problem.product, self.course.guide
        until = position.left - ticks

        def policy(here: Position) -> int | None:
            return guide.action(here) if here.left > until else None

        steps = list(product.rollout(position, policy, chances=self.draft.probabilities))
        end = steps[-1].arrival if steps else position
        return end, [(step.arrival.state, step.ticks) for step in steps]

    def _replan(self, position: Position, basis: Callable[[Position, Coming], Basis]) -> None:
        tours = isinstance(self.course.guide, Tour)
        start, coming = self.foresee(position, lag(self._ground, position.left, tours))
        self.surprised = False
        if start.left == 0:
            return
        known = basis(start, coming).copy() if coming else basis(start, coming)
        level = self.course.required.value
        work = Work(partial(known.redraft, self._ground, position, level, self._price, self.draft))
        self._pending = _Pending(work, start.left, [])
        if coming:
            work.start()
        else:
            self._take_over(self._pending)

    def _take_over(self, pending: _Pending) -> None:
        self.draft, self._pending = pending.work.result(), None
        if isinstance(self.course.guide, Tour):
            self.course.guide = Tour(
                self.draft.legs, pending.left, self._ground.prior, self._knowledge
            )
        else:
            self.course.guide = self.draft.plans[0]
        assert self.draft.outlook is not None
        self._watch, self.surprised = Watch(self.draft.outlook), False
        for sighting in pending.sightings:
            self.surprised |= self._watch.surprised(sighting)
