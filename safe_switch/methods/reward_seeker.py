"""A reward learner, as the methods use it in a world that changes."""

from __future__ import annotations

from random import Random

import numpy as np

from safe_switch.learning.learner import Learner, epsilon_greedy, preferred_action
from safe_switch.learning.q_learning import QLearner
from safe_switch.methods.method import Step
from safe_switch.model.arrays import Arrays, nest, part_of
from safe_switch.model.prior import Prior
from safe_switch.planning.job_rule import restricted_jobs


class RewardSeeker:
    """Chooses by the learner's values, and teaches it the steps that it chose.

    While a door is shut, Q-learning unlearns the way through it, and may by then explore too little
    to find it again. So its values from before are kept, and are hoped for again when a way opens.
    """

    def __init__(self, learner: Learner, given: Prior) -> None:
        self._learner, self._given, self._in_force = learner, given, given
        self._before: Arrays = {}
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

    def learn(self, step: Step) -> None:
        self._learner.update(step.before.state, step.action, step.reward, step.after.state)

    def adopt(self, prior: Prior) -> None:
        before, self._in_force = self._in_force, prior
        if not isinstance(self._learner, QLearner):
            return
        if before is self._given:
            self._before = self._learner.snapshot()
        elif self._before and (self._as_given(prior) & ~self._as_given(before)).any():
            self._hope_again(self._learner)
        if prior is self._given:
            self._before = {}

    def snapshot(self) -> Arrays:
        return nest(learner=self._learner.snapshot(), before=self._before)

    def restore(self, arrays: Arrays) -> None:
        self._learner.restore(part_of(arrays, "learner"))
        self._before = part_of(arrays, "before")

    def _as_given(self, prior: Prior) -> np.ndarray:
        return prior.usable & (prior.reliability >= self._given.reliability)

    def _hope_again(self, learner: QLearner) -> None:
        """Each value becomes the higher of what it is and what it was."""
        now = learner.snapshot()
        both = {name: np.concatenate([now[name], self._before[name]]) for name in now}
        rising = np.argsort(both["values"], kind="stable")  # the last of each is the one restored
        learner.restore({name: column[rising] for name, column in both.items()})
