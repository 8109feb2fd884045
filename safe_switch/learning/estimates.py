"""A model of the world, estimated from the steps taken in it."""

from __future__ import annotations

import math

import numpy as np

from safe_switch.model.arrays import Arrays, Floats
from safe_switch.model.prior import Prior
from safe_switch.model.truth import slip_probabilities

_OPTIMISM = 10.0  # an unseen state is hoped to beat the best by this many ranges of the rewards
_FORGOTTEN = 0.05  # a state with less evidence than this, in visits, counts as unseen
_POOLED_STEPS = 20.0  # the weight of the slip rate of all actions in one action's estimate


class Estimates:
    """Each state's mean reward and each action's transition probabilities, with their evidence."""

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        self._transitions = np.zeros(prior.successors.shape)
        self._visits, self._means = np.zeros((2, len(prior.states)))
        # Squared deviations from the means and their degrees of freedom, over all states.
        self._noise = np.zeros(2)

    def add(self, state: int, action: int, slot: int, reward: float, arrived: int) -> None:
        """Count one step, which must be possible under the prior."""
        self._transitions[state, action, slot] += 1
        before = self._visits[arrived] if self._visits[arrived] >= _FORGOTTEN else 0.0
        self._visits[arrived] = before + 1
        if before == 0:
            self._means[arrived] = reward
            return
        deviation = reward - self._means[arrived]
        self._means[arrived] += deviation / (before + 1)
        self._noise += deviation**2 * before / (before + 1), 1

    def forget(self, share: float) -> None:
        """Drop a share of all evidence."""
        for evidence in (self._transitions, self._visits, self._noise):
            evidence *= 1 - share

    def probabilities(self) -> Floats:
        """Each action's own frequencies, drawn towards the slip rate that all actions share."""
        prior, counts = self._prior, self._transitions
        telling = (prior.likely_count > 0) & (prior.likely_count < prior.possible_count)
        steps, slips = counts[telling].sum(), counts[telling][~prior.likely[telling]].sum()
        pooled = slip_probabilities(prior, (slips + prior.epsilon) / (steps + 2))
        return (counts + _POOLED_STEPS * pooled) / (counts.sum(axis=2)[..., None] + _POOLED_STEPS)

    def rewards(self, optimistic: bool) -> Floats:
        """Upper confidence bounds that make a planner explore, or else plain means.

        All of it scales with the rewards seen, so their unit and their zero do not matter.
        """
        seen = self._visits >= (_FORGOTTEN if optimistic else 1e-300)
        if not seen.any():
            return np.zeros(len(seen))
        low, high = self._means[seen].min(), self._means[seen].max()
        if not optimistic:
            return np.where(seen, self._means, low)
        variance = self._noise[0] / max(self._noise[1], 1)
        doubt = variance * math.log(1 + self._visits.sum()) / np.maximum(self._visits, _FORGOTTEN)
        hopes = self._means + np.sqrt(doubt)
        unseen = hopes[seen].max() + _OPTIMISM * (high - low or abs(high) or 1.0)
        return np.where(seen, hopes, unseen)

    def snapshot(self) -> Arrays:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, arrays: Arrays) -> None:
        for name, array in self._arrays().items():
            array[...] = arrays[name]

    def _arrays(self) -> Arrays:
        return {
            "transitions": self._transitions,
            "visits": self._visits,
            "means": self._means,
            "noise": self._noise,
        }
