"""What has been learned about reward. It does not depend on the task, and so outlives one.

Methods read and write it only through `RewardKnowledge` and its `learner`. States, actions and
outcomes are those of the given prior.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from safe_switch.belief.rewards.decomposition import FORGOTTEN
from safe_switch.belief.rewards.exploration import ExplorationSchedule
from safe_switch.belief.rewards.gaussian_process import RadialBasis
from safe_switch.belief.rewards.learners import Learner, LearnerPolicy
from safe_switch.belief.rewards.reward_models import (
    RENEWING,
    RewardEstimate,
    RewardSample,
    advise,
    estimate_rewards,
    pad_outcomes,
)
from safe_switch.belief.rewards.step_statistics import StepStatistics
from safe_switch.mdp.arrays import Arrays, Bools, Floats, nest, part_of
from safe_switch.mdp.prior import Prior

Coming: TypeAlias = Sequence[tuple[int, int]]  # predicted arrivals: a state, and the step's ticks


class RewardKnowledge:
    """A model-free `learner` for `switching` and `shielded`, and a reward model for `certified`.

    The parts of the model are made when they are first used.
    """

    def __init__(
        self, prior: Prior, learner: Learner, reward_model: str, forgetting: float
    ) -> None:
        self.learner = LearnerPolicy(learner, prior)
        self._prior, self._model, self._forgetting = prior, reward_model, forgetting
        self._schedule: ExplorationSchedule | None = None
        self._advice: str | None = None
        self._advised_at = 0.0  # in ticks

    @cached_property
    def _basis(self) -> RadialBasis:
        return RadialBasis(self._prior)

    @cached_property
    def _statistics(self) -> StepStatistics:
        return StepStatistics(self._prior)

    @property
    def _exploration(self) -> ExplorationSchedule:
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
            self._schedule = ExplorationSchedule(places)
            if earlier is not None:
                self._schedule.restore(earlier.snapshot())

    def prepare(self) -> None:
        """Compute now what the first fit would otherwise have to."""
        _ = self._basis.functions

    def add_step(
        self, state: int, action: int, slot: int, reward: float, ticks: int
    ) -> RewardSample:
        """Learn from a step whose outcome was number `slot`."""
        outcome = state, action, slot
        arrived = self._prior.successors.item(outcome)
        age = self._statistics.renewal.age(arrived) + ticks
        self._statistics.add(state, action, slot, reward, ticks)
        self._exploration.visit(arrived)
        return RewardSample(outcome, arrived, reward, age)

    def pass_by(self, state: int, ticks: int) -> None:
        """Note a visit, `ticks` after the one before, and learn nothing from it."""
        self._statistics.renewal.pass_by(state, ticks)

    def end_episode(self) -> None:
        """Forget a share of the evidence, and allow the exploration that replaces it."""
        if self._forgetting:
            self._statistics.forget(self._forgetting)
            lifetime = -math.log(FORGOTTEN) / self._forgetting  # of a visit, in episodes
            self._exploration.grant(len(self._prior.states) / lifetime)

    def estimate(
        self,
        horizon: int,
        explores: bool,
        coming: Coming = (),
        earlier: RewardEstimate | None = None,
    ) -> RewardEstimate | None:
        """The rewards to plan for after the `coming` arrivals; None if the prior states them."""
        if self._prior.rewards is not None:
            return None
        schedule = self._exploration if explores else None
        states = [state for state, _ in coming]
        return estimate_rewards(
            self._basis, self._statistics, self._model, horizon, schedule, states, earlier
        )

    def probabilities(self, outcomes: int) -> Floats:
        """Estimated transition probabilities, padded with zeros to so many `outcomes`."""
        return pad_outcomes(self._statistics.probabilities(), outcomes)

    def ages(self, coming: Coming) -> Floats:
        """The ticks since each state's last visit, after the `coming` arrivals."""
        ages = self._statistics.renewal.ages
        for state, ticks in coming:
            ages += ticks
            ages[state] = 0
        return ages

    def distances(self, state: int) -> Floats:
        """From `state` to every state, in moves."""
        return self._basis.distances(state)

    def reward_map(self, horizon: int, earlier: RewardEstimate | None) -> tuple[Floats, Floats]:
        """Each state's estimated reward, and the share of its prior variance that is left."""
        estimate = self.estimate(horizon, explores=False, earlier=earlier)
        if estimate is not None:
            return estimate.posterior.estimates, np.clip(estimate.posterior.variance_left, 0, 1)
        prior = self._prior
        assert prior.rewards is not None
        arrived, size = prior.successors[prior.possible], len(prior.states)
        sums = np.bincount(arrived, prior.rewards[prior.possible], size)
        return sums / np.maximum(np.bincount(arrived, minlength=size), 1), np.zeros(size)

    def advice(self) -> str | None:
        """A sentence for the user, if the rewards seen contradict the reward model."""
        now = float(self._statistics.renewal.now)
        if now != self._advised_at and self._prior.rewards is None:
            self._advice, self._advised_at = advise(self._statistics, self._model), now
        return self._advice

    def snapshot(self) -> Arrays:
        """The reward model's evidence. The `learner` has a snapshot of its own."""
        return nest(estimates=self._statistics.snapshot(), survey=self._exploration.snapshot())

    def restore(self, arrays: Arrays) -> None:
        self._statistics.restore(part_of(arrays, "estimates"))
        self._exploration.restore(part_of(arrays, "survey"))

    def with_evidence(self, arrays: Arrays) -> RewardKnowledge:
        """A copy whose reward model is that of a `snapshot`, and is not changed by later steps."""
        other = copy.copy(self)
        other._basis = self._basis
        other._statistics = StepStatistics(self._prior)
        other._schedule = ExplorationSchedule(self._exploration.places)
        other.restore(arrays)
        return other
