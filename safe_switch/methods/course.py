"""Following any plan, and keeping the promise whatever it proposes. See docs/methods.md."""

from __future__ import annotations

from bisect import bisect
from itertools import accumulate

from safe_switch.learning.terrain import Terrain
from safe_switch.model.prior import Prior
from safe_switch.model.states import Position
from safe_switch.planning.ground import Ground
from safe_switch.planning.plans import TaskPlan
from safe_switch.planning.prices import Plan
from safe_switch.planning.tours import Leg


class Tour:
    """Legs to be driven in turn. A robot that has slipped heads back to where it should be."""

    def __init__(self, legs: list[Leg], left: int, prior: Prior, terrain: Terrain) -> None:
        self._legs, self._prior, self._terrain = legs, prior, terrain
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
        distances = self._terrain.distances(goal)[self._prior.successors[position.state, :, 0]]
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
    """The guide that proposes actions, and the *level*: the chance of satisfaction still owed.

    The level is a share, at most 1, of the `L` of a *witness*: the plan that last vouched for an
    action. Estimates choose the guide, and reach neither of those.
    """

    def __init__(self, ground: Ground, guide: Plan | Tour, start: Position, level: float) -> None:
        assert ground.shield is not None
        self.guide, self._shield = guide, ground.shield
        self._witness = self._shield.plan
        if isinstance(guide, TaskPlan) and guide.safety_at(start) >= level:
            self._witness = guide
        self._share = level and level / self._witness.safety_at(start)

    def level(self, position: Position) -> float:
        return self._share and self._share * self._witness.safety_at(position)

    def choose(self, position: Position) -> int:
        """The guide's action if some plan can vouch for it, and otherwise the safest."""
        guide, level = self.guide, self.level(position)
        action = guide.take(position) if isinstance(guide, Tour) else guide.action(position)
        if level == 0 and not isinstance(guide, Tour):
            self._share = 0.0
            return action
        if isinstance(guide, TaskPlan) and (safety := guide.safety_at(position)) >= level:
            self._witness, self._share = guide, level / safety
            return action
        options = self._shield.options(position)
        if options[action] < level:
            action = options.index(max(options))
        self._witness = self._shield.plan
        self._share = level and min(level / options[action], 1.0)
        return action
