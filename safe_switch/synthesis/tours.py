"""Tours of places whose rewards grow back, which depend on when the robot was last where.

No table over states can hold that. So the search runs forwards through the layers of the product,
as if every action did what it most probably does, and keeps one path into each pair: the best so
far, with the times of its last visits. The result need not be optimal, and proves nothing. It keeps
to what the shield would permit, so that the shield seldom has to overrule it.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.layers import Layers
from safe_switch.synthesis.shield import Shield
from safe_switch.synthesis.value_iteration import RobustValueIteration

_OWN_SLOTS = 32  # a path remembers its last visit to so many of the best places
_SHARED_SLOTS = 31  # and to the other places until one that shares the slot has been visited
_BEYOND = 3  # the search goes on for this fraction of an episode past the end


class RenewingRewards(NamedTuple):
    """By state: a visit pays `values × min(1, age / periods)`, in ticks since the last one."""

    values: Floats
    periods: Floats
    ages: Floats


class TourStep(NamedTuple):
    """One step of a tour."""

    state: int
    action: int
    arrived: int
    ticks: int


class TourPolicy:
    """Follows the steps of a tour. A robot that has slipped heads back to where it should be."""

    def __init__(
        self, steps: list[TourStep], left: int, prior: Prior, distances: Callable[[int], Floats]
    ) -> None:
        self._steps, self._prior = steps, prior
        self._distances = distances  # from a state to every state
        self._times = list(accumulate((step.ticks for step in steps), initial=0))
        self._next = 0
        self._left = left  # the ticks that should be left when the next step begins

    def is_off_route(self, state: int) -> bool:
        return self._next >= len(self._steps) or self._steps[self._next].state != state

    def action(self, position: ProductState) -> int:
        """The action here, or at a position that the tour is yet to reach."""
        due = bisect(self._times, self._times[self._next] + self._left - position.left)
        for step in reversed(self._steps[self._next : max(due, self._next + 1)]):
            if step.state == position.state:
                return step.action
        goal = self._steps[self._next].state if self._next < len(self._steps) else position.state
        base = self._prior.base_states
        targets = base[self._prior.successors[position.state, :, 0]]
        distances = self._distances(base.item(goal))[targets]
        return min(self._prior.offers(position.state), key=distances.item)

    def take(self, position: ProductState) -> int:
        """The action where the robot is, which it will now carry out."""
        self._left = position.left
        action = self.action(position)
        if not self.is_off_route(position.state):
            self._left -= self._steps[self._next].ticks
            self._next += 1
        return action


def require_room_for_tours(layers: Layers) -> None:
    """Refuse a problem whose `_TourSearch` and `_VisitHistory` would be too large."""
    ticks = layers.horizon + layers.horizon // _BEYOND + layers.depth + 1
    slots = min(_OWN_SLOTS + _SHARED_SLOTS, len(layers.by_letter)) + 1
    entries = layers.width * (5 * ticks + 2 * slots * (layers.depth + 1))
    if entries > limits.TOUR_ENTRIES:
        tick = "a longer world.tick, or " if layers.product.prior.timing.in_seconds else ""
        raise LimitError(
            f"a tour of rewards that renew needs tables of {entries:,} entries, and the limit is "
            f"{limits.TOUR_ENTRIES:,}. {layers.product.remedy()}, or {tick}another "
            "learning.reward_model"
        )


def plan_tour(
    solver: RobustValueIteration,
    shield: Shield,
    outcomes: Ints,
    rewards: RenewingRewards,
    start: ProductState,
    required: float,
) -> list[TourStep]:
    """A tour that keeps the `required` probability, if each action has its `outcomes` entry."""
    search = _TourSearch(solver, shield, outcomes, rewards, start)
    return search.run(required)


class _TourSearch:
    """Time counts ticks from the start. A node is a column of the layer at some time."""

    def __init__(
        self,
        solver: RobustValueIteration,
        shield: Shield,
        outcomes: Ints,
        rewards: RenewingRewards,
        start: ProductState,
    ) -> None:
        self._solver, self._shield, self._start = solver, shield, start
        self._layers = layers = solver.layers
        self._outcomes, self._size = outcomes[..., None], len(outcomes)
        prior = solver.problem.prior
        self._arrived = np.take_along_axis(prior.successors, self._outcomes, axis=2)[..., 0]
        self._places = prior.base_states
        self._history = _VisitHistory(rewards, layers.depth, layers.width)
        self._earning = ~prior.terminal

        # Where a move leads, as (ticks − 1) × width + column, once the task is decided.
        free = np.take_along_axis(solver.free_tables.reward_lookup.columns, self._outcomes, axis=2)
        self._done_column = np.argsort(layers.by_letter)
        self._decided = free[..., 0] // self._size * layers.width + self._done_column[self._arrived]

        self._end = start.left + (0 if solver.problem.resets else layers.horizon // _BEYOND)
        shape = self._end + layers.depth + 1, layers.width
        self._scores = np.full(shape, -np.inf, np.float32)  # by which paths into a node compete
        self._earned, self._owed = np.zeros((2, *shape), np.float32)  # owed: required / V
        self._parents, self._actions = np.zeros((2, *shape), np.int32)  # time × width + column

    def run(self, required: float) -> list[TourStep]:
        layers, start = self._layers, self._start
        column = layers.column(start)
        if column is None:
            first = int(self._done_column[start.state])
            if not layers.product.done(start):
                first += self._size  # the columns of a lost task follow those of a done one
        else:
            first = layers.decided + column
        self._scores[0, first] = 0.0
        self._owed[0, first] = min(required / (self._shield.value(start) or 1.0), 1.0)
        for time in range(self._end):
            self._expand(time)
        return self._trace(self._end * layers.width + int(self._scores[self._end :].argmax()))

    def _expand(self, time: int) -> None:
        width = self._layers.width
        nodes = np.flatnonzero(self._scores[time] > -np.inf)
        if not nodes.size:
            return
        states = self._states(time)[nodes]
        parents = self._parents[time, nodes] if time else None
        uncollected = self._history.advance(time, nodes, self._places[states], parents)
        targets, owed = self._moves(time, nodes, states)
        rows, actions = np.nonzero(owed <= 1)
        targets, owed = targets[rows, actions] + (time + 1) * width, owed[rows, actions]
        arrived = self._arrived[states[rows], actions]
        paid, taken = self._history.visit(
            time, nodes[rows], self._places[arrived], targets // width
        )
        earned = self._earned[time, nodes[rows]] + paid * self._earning[states[rows]]
        scores = (earned + uncollected[rows] - taken).astype(np.float32)

        np.maximum.at(self._scores.ravel(), targets, scores)
        won = np.flatnonzero(scores == self._scores.ravel()[targets])
        # Of paths that are as good, the one that owes least is written last.
        won = won[np.argsort(-owed[won], kind="stable")]
        targets = targets[won]
        self._earned.ravel()[targets], self._owed.ravel()[targets] = earned[won], owed[won]
        self._parents.ravel()[targets] = time * width + nodes[rows[won]]
        self._actions.ravel()[targets] = actions[won]

    def _moves(self, time: int, nodes: Ints, states: Ints) -> tuple[Ints, Floats]:
        """By [node, action]: where it leads, and required / Q, which is above 1 if forbidden."""
        layers, left = self._layers, self._start.left - time
        targets = self._decided[states]
        if left <= 0:
            return targets, np.where(self._solver.all_usable.decided[0][states], 0.0, np.inf)
        lost, live = nodes.searchsorted([self._size, layers.decided])
        targets[lost:live] += self._size
        owed = np.where(self._shield.plan.free.allowed.decided[left - 1][states], 0.0, np.inf)
        if live < len(nodes):
            pairs = nodes[live:] - layers.decided
            columns = self._solver.tables(left).reward_lookup.columns[pairs]
            outcomes = self._outcomes[states[live:]]
            targets[live:] = np.take_along_axis(columns, outcomes, axis=2)[..., 0]
            options = self._shield.layer_options(left)[pairs]
            needed = (self._owed[time, nodes[live:]] * options.max(axis=1))[:, None]
            shares = needed / np.maximum(options, 1e-30)
            owed[live:] = np.where(options >= needed, shares, np.inf)
        return targets, owed

    def _states(self, time: int) -> Ints:
        """The state of each column."""
        layers, left = self._layers, self._start.left - time
        if left <= -layers.depth:
            undecided = layers.by_letter[:0]
        else:
            undecided = layers.transitions(left).states if left > 0 else layers.states(left)
        return np.concatenate([layers.by_letter, layers.by_letter, undecided])

    def _trace(self, node: int) -> list[TourStep]:
        steps: list[TourStep] = []
        width = self._layers.width
        while node >= width:
            parent, action = self._parents.item(node), self._actions.item(node)
            state = self._states(parent // width).item(parent % width)
            ticks = node // width - parent // width
            steps.append(TourStep(state, action, self._arrived.item(state, action), ticks))
            node = parent
        return steps[::-1]


class _VisitHistory:
    """For each node of the last few layers, when its path was last at the places that pay."""

    def __init__(self, rewards: RenewingRewards, depth: int, width: int) -> None:
        self._rewards, self._width = rewards, width
        values = rewards.values
        ranked = np.argsort(-values, kind="stable")[: np.count_nonzero(values > 0)]
        self._best, others = ranked[:_OWN_SLOTS], np.sort(ranked[_OWN_SLOTS:])
        unpaid = len(self._best) + min(len(others), _SHARED_SLOTS)  # a slot for all that is left
        self._slots = np.full(len(values), unpaid)
        self._slots[self._best] = np.arange(len(self._best))
        self._slots[others] = len(self._best) + np.arange(len(others)) % _SHARED_SLOTS
        # [layer, column, slot]: the time of a visit, and the place; −1 before there is one.
        self._times = np.zeros((depth + 1, width, unpaid + 1), np.float32)
        self._places = np.full(self._times.shape, -1, np.int32)
        self._times[0, :, : len(self._best)] = -rewards.ages[self._best]

    def advance(self, time: int, nodes: Ints, states: Ints, parents: Ints | None) -> Floats:
        """Let nodes inherit their parents' visits. Gives the worth of what stands uncollected."""
        layer, count = time % len(self._times), len(self._best)
        if parents is not None:
            then = parents // self._width % len(self._times), parents % self._width
            for table, entry in ((self._times, time), (self._places, states)):
                table[layer, nodes] = table[then]
                table[layer, nodes, self._slots[states]] = entry
        periods = self._rewards.periods[self._best].astype(np.float32)
        grown = np.minimum((time - self._times[layer, nodes, :count]) / periods, 1)
        return (_worth(grown) * self._rewards.values[self._best].astype(np.float32)).sum(axis=1)

    def visit(self, time: int, nodes: Ints, places: Ints, times: Ints) -> tuple[Floats, Floats]:
        """What a visit from each node pays, and how much of the uncollected worth it takes away."""
        rewards, slots = self._rewards, self._slots[places]
        entry = time % len(self._times), nodes, slots
        last = np.where(self._places[entry] == places, self._times[entry], -rewards.ages[places])
        grown = np.minimum((times - last) / rewards.periods[places], 1)
        values, own = rewards.values[places], slots < len(self._best)
        # A place in a shared slot adds no uncollected worth, so an early visit is marked down.
        return values * np.where(own, grown, grown**2), values * _worth(grown) * own


def _worth(grown: Floats) -> Floats:
    """What a share that has grown adds to the next visit, if that falls anywhere in a period."""
    return grown - grown * grown / 2
