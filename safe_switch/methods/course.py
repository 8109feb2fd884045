"""Following any plan, and keeping the promise whatever it proposes. See docs/methods.md."""

from __future__ import annotations

from bisect import bisect
from itertools import accumulate

from safe_switch.learning.knowledge import RewardKnowledge
from safe_switch.model.prior import Prior
from safe_switch.model.states import Position
from safe_switch.planning.ground import Ground
from safe_switch.planning.plans import TaskPlan
from safe_switch.planning.prices import Plan
from safe_switch.planning.shield import RequiredProbability
from safe_switch.planning.tours import Leg


class Tour:
    """Legs to be driven in turn. A robot that has slipped heads back to where it should be."""

    def __init__(
        self, legs: list[Leg], left: int, prior: Prior, knowledge: RewardKnowledge
    ) -> None:
        self._legs, self._prior, self._knowledge = legs, prior, knowledge
        self._times = list(accumulate((leg.ticks for leg in legs), initial=0))
        self._next = 0
        self._left = left  # the ticks that should be left when the next leg begins

    def astray(self, state: int) -> bool:
        return self._next >= len(self._legs) or self._legs[self._next].state != state

    def action(self, position: Position) -> int:
        """The action here, or at a position that the tour is yet to reach."""
        due = bisect(self._times, self._times[self._next] + self._left - position.left)
        for leg in reversed(self._legs[self._next : max(due, self._next + 1)]):
            if leg.state == position.state:
                return leg.action
        goal = self._legs[self._next].state if self._next < len(self._legs) else position.state
        distances = self._knowledge.distances(goal)[self._prior.successors[position.state, :, 0]]
        return min(self._prior.offers(position.state), key=distances.item)

    def take(self, position: Position) -> int:
        """The action where the robot is, which it will now carry out."""
        self._left = position.left
        action = self.action(position)
        if not self.astray(position.state):
            self._left -= self._legs[self._next].ticks
            self._next += 1
        return action


class Course:
    """The guide that proposes actions, and the probability of satisfaction still required."""

    def __init__(self, ground: Ground, guide: Plan | Tour, level: float) -> None:
        assert ground.shield is not None
        self.guide, self._shield = guide, ground.shield
        self.required = RequiredProbability(ground.shield, level)

    def choose(self, position: Position) -> int:
        """The guide's action if some plan can vouch for it, and otherwise the safest."""
        guide, required = self.guide, self.required
        action = guide.take(position) if isinstance(guide, Tour) else guide.action(position)
        if required.value == 0 and not isinstance(guide, Tour):
            required.waive()
            return action
        if isinstance(guide, TaskPlan) and guide.safety_at(position) >= required.value:
            required.follow(position, guide)
            return action
        if not required.permits(position, action):
            options = self._shield.options(position)
            action = options.index(max(options))
        required.take(position, action)
        return action
