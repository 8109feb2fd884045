"""Model-free learners of reward: their interface, Q-learning, and how a method acts on them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import chain
from random import Random

import numpy as np

from safe_switch.mdp.arrays import Arrays, Bools, nest, part_of
from safe_switch.mdp.prior import Prior
from safe_switch.synthesis.job_rule import restricted_jobs


class Learner(ABC):
    """Learns the value of actions. States and actions are indices into the prior's."""

    @abstractmethod
    def values(self, state: int) -> Sequence[float]:
        """A value for each of `prior.offers(state)`, in that order. The method takes the best."""

    @abstractmethod
    def update(self, state: int, action: int, reward: float, arrived: int) -> None:
        """Learn from one step."""

    def snapshot(self) -> Arrays:
        """All that has been learned, as plain arrays. Only stored runs need it."""
        raise NotImplementedError(f"{type(self).__name__} has no snapshot()")

    def restore(self, arrays: Arrays) -> None:
        """Go on from a `snapshot`."""
        raise NotImplementedError(f"{type(self).__name__} has no restore()")


def epsilon_greedy(
    learner: Learner, state: int, actions: Sequence[int], exploration: float, random: Random
) -> int:
    """Line 1 of Algorithms 4 and 5. Ties are broken at random."""
    if random.random() >= exploration:
        actions = best_actions(learner, state, actions) or actions
    return actions[int(random.random() * len(actions))]


def best_actions(learner: Learner, state: int, actions: Sequence[int]) -> list[int]:
    """Those of the state's actions that the learner values most."""
    values = learner.values(state)
    best = max(values)
    return [action for action, value in zip(actions, values, strict=True) if value == best]


def preferred_action(learner: Learner, state: int, actions: Sequence[int]) -> int:
    """The learner's choice, to show to a person; −1 while it cannot tell the actions apart."""
    best = best_actions(learner, state, actions)
    all_tied = len(actions) > 1 and len(best) == len(actions)
    return -1 if all_tied or not best else best[0]


class QLearner(Learner):
    """Tabular Q-learning (Algorithm 4). A state's values are 0 until its first update."""

    def __init__(self, offers: Callable[[int], list[int]], alpha: float, gamma: float) -> None:
        self._offers, self._alpha, self._gamma = offers, alpha, gamma
        self._table: dict[int, list[float]] = {}

    def values(self, state: int) -> list[float]:
        return self._table.get(state) or [0.0] * len(self._offers(state))

    def update(self, state: int, action: int, reward: float, arrived: int) -> None:
        target = reward + self._gamma * max(self.values(arrived))
        row = self._table[state] = self.values(state)
        column = self._offers(state).index(action)
        row[column] += self._alpha * (target - row[column])

    def snapshot(self) -> Arrays:
        table = self._table
        return {
            "states": np.repeat(np.fromiter(table, np.int64), [*map(len, table.values())] or 0),
            "actions": np.fromiter(chain.from_iterable(map(self._offers, table)), np.int32),
            "values": np.fromiter(chain.from_iterable(table.values()), float),
        }

    def restore(self, arrays: Arrays) -> None:
        self._table = {}
        columns = (arrays[name].tolist() for name in ("states", "actions", "values"))
        for state, action, value in zip(*columns, strict=True):
            offers = self._offers(state)
            if action in offers:  # under another pr_des, pruning leaves other actions
                row = self._table[state] = self.values(state)
                row[offers.index(action)] = value


class LearnerPolicy:
    """The ε-greedy policy of a learner, among the actions that a method permits.

    While a door is shut, Q-learning unlearns the way through it, and may by then explore too little
    to find it again. So its earlier values are kept, and the higher ones return when a way opens.
    """

    def __init__(self, learner: Learner, given: Prior) -> None:
        self._learner, self._given, self._in_force = learner, given, given
        self._changed = False  # whether the prior in force differs from the given one
        self._before: Arrays = {}  # the values from before it did
        jobs = restricted_jobs(given)
        self._without_jobs: dict[int, list[bool]] = {
            state: (~jobs[state]).tolist() for state in np.flatnonzero(jobs.any(axis=1)).tolist()
        }

    def choose(
        self, state: int, exploration: float, random: Random, permitted: list[bool] | None = None
    ) -> int:
        """An action that is `permitted[action]`, or any that is offered and is no job."""
        offers = self._given.offers(state)
        if permitted is None:
            permitted = self._without_jobs.get(state)
        if permitted is None:
            return epsilon_greedy(self._learner, state, offers, exploration, random)
        actions = [action for action in offers if permitted[action]]
        if random.random() >= exploration:
            values = dict(zip(offers, self._learner.values(state), strict=True))
            best = max(values[action] for action in actions)
            actions = [action for action in actions if values[action] == best] or actions
        return actions[int(random.random() * len(actions))]

    def preferred(self, state: int) -> int:
        """Its choice without exploring; −1 while it cannot tell the actions apart."""
        action = preferred_action(self._learner, state, self._given.offers(state))
        permitted = self._without_jobs.get(state)
        return action if permitted is None or permitted[action] else -1

    def update(self, state: int, action: int, reward: float, arrived: int) -> None:
        self._learner.update(state, action, reward, arrived)

    def adopt(self, prior: Prior, changed: bool) -> None:
        """Follow the prior in force, which has `changed` unless it is the given one."""
        before, was_changed = self._in_force, self._changed
        self._in_force, self._changed = prior, changed
        if not isinstance(self._learner, QLearner):
            return
        if not was_changed:
            self._before = self._learner.snapshot()
        elif self._before and (self._as_given(prior) & ~self._as_given(before)).any():
            self._restore_higher_values(self._learner)
        if not changed:
            self._before = {}

    def snapshot(self) -> Arrays:
        return nest(learner=self._learner.snapshot(), before=self._before)

    def restore(self, arrays: Arrays) -> None:
        self._learner.restore(part_of(arrays, "learner"))
        self._before = part_of(arrays, "before")

    def _as_given(self, prior: Prior) -> Bools:
        return prior.usable & (prior.reliability >= self._given.reliability)

    def _restore_higher_values(self, learner: QLearner) -> None:
        """Each value becomes the higher of what it is and what it was."""
        now = learner.snapshot()
        both = {name: np.concatenate([now[name], self._before[name]]) for name in now}
        rising = np.argsort(both["values"], kind="stable")  # the last of each is the one restored
        learner.restore({name: column[rising] for name, column in both.items()})
