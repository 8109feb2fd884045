"""What has been learned about reward. It does not depend on the task, and so outlives one.

Methods read and write it only through the two classes here. States, actions and outcomes are those
of the given prior.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from random import Random
from typing import TypeAlias

import numpy as np

from safe_switch.learning.advice import advise
from safe_switch.learning.belief import FORGOTTEN
from safe_switch.learning.estimates import Estimates
from safe_switch.learning.learner import Learner, epsilon_greedy, preferred_action
from safe_switch.learning.outlook import RENEWING, Outlook, Sighting, look_out, widened
from safe_switch.learning.q_learning import QLearner
from safe_switch.learning.survey import Survey
from safe_switch.learning.terrain import Terrain
from safe_switch.model.arrays import Arrays, Bools, Floats, nest, part_of
from safe_switch.model.prior import Prior
from safe_switch.planning.job_rule import restricted_jobs

Coming: TypeAlias = Sequence[tuple[int, int]]  # predicted arrivals: a state, and the step's ticks


class RewardKnowledge:
    """A model-free `learner` for `switching` and `shielded`, and a reward model for `certified`.

    The parts of the model are made when they are first used.
    """

    def __init__(
        self, prior: Prior, learner: Learner, reward_model: str, forgetting: float
    ) -> None:
        self.learner = RewardSeeker(learner, prior)
        self._prior, self._model, self._forgetting = prior, reward_model, forgetting
        self._schedule: Survey | None = None
        self._advice: str | None = None
        self._advised_at = 0.0  # in ticks

    @cached_property
    def _terrain(self) -> Terrain:
        return Terrain(self._prior)

    @cached_property
    def _estimates(self) -> Estimates:
        return Estimates(self._prior)

    @property
    def _exploration(self) -> Survey:
        assert self._schedule is not None, "`explore` comes first"
        return self._schedule

    @property
    def rewards_renew(self) -> bool:
        """Whether a place's reward is taken to depend on the time since its last visit."""
        return self._model == RENEWING and self._prior.rewards is None

    @property
    def exploring(self) -> bool:
        """Whether the robot is making detours to places that are due for a visit."""
        return self._exploration.under_way

    def explore(self, places: Bools) -> None:
        """Set the places that exploration is to visit. The schedule's progress is kept."""
        earlier = self._schedule
        if earlier is None or not np.array_equal(earlier.places, places):
            self._schedule = Survey(places)
            if earlier is not None:
                self._schedule.restore(earlier.snapshot())

    def prepare(self) -> None:
        """Compute now what the first fit would otherwise have to."""
        _ = self._terrain.bumps

    def add_step(self, state: int, action: int, slot: int, reward: float, ticks: int) -> Sighting:
        """Learn from a step whose outcome was number `slot`."""
        outcome = state, action, slot
        arrived = self._prior.successors.item(outcome)
        age = self._estimates.renewal.age(arrived) + ticks
        self._estimates.add(state, action, slot, reward, ticks)
        self._exploration.visit(arrived)
        return Sighting(outcome, arrived, reward, age)

    def pass_by(self, state: int, ticks: int) -> None:
        """Note a visit, `ticks` after the one before, and learn nothing from it."""
        self._estimates.renewal.pass_by(state, ticks)

    def end_episode(self) -> None:
        """Forget a share of the evidence, and allow the exploration that replaces it."""
        if self._forgetting:
            self._estimates.forget(self._forgetting)
            lifetime = -math.log(FORGOTTEN) / self._forgetting  # of a visit, in episodes
            self._exploration.grant(len(self._prior.states) / lifetime)

    def estimate(
        self, horizon: int, explores: bool, coming: Coming = (), earlier: Outlook | None = None
    ) -> Outlook | None:
        """The rewards to plan for after the `coming` arrivals; None if the prior states them."""
        if self._prior.rewards is not None:
            return None
        schedule = self._exploration if explores else None
        states = [state for state, _ in coming]
        return look_out(
            self._terrain, self._estimates, self._model, horizon, schedule, states, earlier
        )

    def probabilities(self, outcomes: int) -> Floats:
        """Estimated transition probabilities, padded with zeros to so many `outcomes`."""
        return widened(self._estimates.probabilities(), outcomes)

    def ages(self, coming: Coming) -> Floats:
        """The ticks since each state's last visit, after the `coming` arrivals."""
        ages = self._estimates.renewal.ages
        for state, ticks in coming:
            ages += ticks
            ages[state] = 0
        return ages

    def distances(self, state: int) -> Floats:
        """From `state` to every state, in moves."""
        return self._terrain.distances(state)

    def reward_map(self, horizon: int, earlier: Outlook | None) -> tuple[Floats, Floats]:
        """Each state's estimated reward, and the share of its prior variance that is left."""
        estimate = self.estimate(horizon, explores=False, earlier=earlier)
        if estimate is not None:
            return estimate.belief.estimates, np.clip(estimate.belief.unknown, 0, 1)
        prior = self._prior
        assert prior.rewards is not None
        arrived, size = prior.successors[prior.possible], len(prior.states)
        sums = np.bincount(arrived, prior.rewards[prior.possible], size)
        return sums / np.maximum(np.bincount(arrived, minlength=size), 1), np.zeros(size)

    def advice(self) -> str | None:
        """A sentence for the user, if the rewards seen contradict the reward model."""
        now = float(self._estimates.renewal.now)
        if now != self._advised_at and self._prior.rewards is None:
            self._advice, self._advised_at = advise(self._estimates, self._model), now
        return self._advice

    def snapshot(self) -> Arrays:
        """The reward model's evidence. The `learner` has a snapshot of its own."""
        return nest(estimates=self._estimates.snapshot(), survey=self._exploration.snapshot())

    def restore(self, arrays: Arrays) -> None:
        self._estimates.restore(part_of(arrays, "estimates"))
        self._exploration.restore(part_of(arrays, "survey"))

    def with_evidence(self, arrays: Arrays) -> RewardKnowledge:
        """A copy whose reward model is that of a `snapshot`, and is not changed by later steps."""
        other = copy.copy(self)
        other._terrain = self._terrain
        other._estimates = Estimates(self._prior)
        other._schedule = Survey(self._exploration.places)
        other.restore(arrays)
        return other


class RewardSeeker:
    """Chooses by the learner's values, and teaches it the steps that it chose.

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
