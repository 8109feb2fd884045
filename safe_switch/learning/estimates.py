"""The evidence from all steps taken, and the model of the world that it suggests."""

from __future__ import annotations

import numpy as np

from safe_switch.learning.belief import FORGOTTEN
from safe_switch.learning.payments import Shares, Tally, share_out
from safe_switch.learning.renewal import Renewal
from safe_switch.model.arrays import Arrays, Floats, nest
from safe_switch.model.prior import Prior
from safe_switch.model.truth import slip_probabilities

_POOLED_STEPS = 20.0  # the weight of the slip rate of all actions in one action's estimate


class Estimates:
    """Counts and sums only, so its size does not grow with the steps.

    It keeps what every reward model needs. So a run can change its model, and be told to.
    """

    def __init__(self, prior: Prior) -> None:
        self.prior, size = prior, len(prior.states)
        self._counts, self._means = np.zeros((2, *prior.successors.shape))
        self._squares, self._freedom = np.zeros((2, size))
        self.powers = np.zeros((size, 4))  # sums of the powers 0 to 3 of each place's rewards
        self.renewal = Renewal(size)

    def add(self, state: int, action: int, slot: int, reward: float, ticks: int) -> None:
        """Count one step, whose outcome is number `slot` of the prior's."""
        outcome = state, action, slot
        arrived, before = self.prior.successors.item(outcome), self._counts.item(outcome)
        self._counts[outcome] = before + 1
        if before < FORGOTTEN:
            self._means[outcome] = reward
        else:
            deviation = reward - self._means.item(outcome)
            self._means[outcome] += deviation / (before + 1)
            self._squares[arrived] += deviation**2 * before / (before + 1)
            self._freedom[arrived] += 1
        self.powers[arrived] += 1.0, reward, reward**2, reward**3
        self.renewal.add(arrived, reward, ticks)

    def forget(self, share: float) -> None:
        """Drop a share of all evidence."""
        for evidence in (self._counts, self._squares, self._freedom, self.powers):
            evidence *= 1 - share
        self.renewal.forget(share)

    def probabilities(self) -> Floats:
        """Each action's own frequencies, drawn towards the slip rate that all actions share.

        An action whose outcomes have upper limits is drawn towards the middle of its intervals
        instead, and kept within them.
        """
        prior, counts = self.prior, self._counts
        bounded = (prior.possible & (prior.high < 1)).any(axis=2)
        telling = prior.can_slip & ~bounded
        steps, slips = counts[telling].sum(), counts[telling][~prior.likely[telling]].sum()
        guess = slip_probabilities(prior, (slips + prior.epsilon) / (steps + 2))
        low, high = prior.low[bounded], prior.high[bounded]
        guess[bounded] = _within(low, low, high)
        chances = (counts + _POOLED_STEPS * guess) / (counts.sum(axis=2)[..., None] + _POOLED_STEPS)
        chances[bounded] = _within(chances[bounded], low, high)
        return chances

    def shares(self, least_noise: float = 0.0) -> Shares:
        """The rewards seen, if each is a constant plus noise."""
        counts = self._counts * (self._counts >= FORGOTTEN)
        tally = Tally(counts, self._means, self._squares, self._freedom)
        return share_out(self.prior, tally, least_noise)

    def snapshot(self) -> Arrays:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, arrays: Arrays) -> None:
        if "visits" in arrays:
            arrays = self._from_format_1(arrays)
        for name, array in self._arrays().items():
            array[...] = arrays[name]

    def _arrays(self) -> Arrays:
        return {
            "transitions": self._counts,
            "means": self._means,
            "squares": self._squares,
            "freedom": self._freedom,
            "powers": self.powers,
            **nest(renewal=self.renewal.arrays()),
        }

    def _from_format_1(self, arrays: Arrays) -> Arrays:
        """It has each state's visits and mean reward, and one noise for all."""
        visits, means = arrays["visits"], arrays["means"]
        variance = arrays["noise"][0] / max(arrays["noise"][1], 1)
        counts = np.zeros(self._counts.shape)  # a zone may since have added an outcome
        counts[..., : arrays["transitions"].shape[2]] = arrays["transitions"]
        outcomes = np.bincount(self.prior.successors[counts > 0], minlength=len(visits))
        freedom = np.maximum(visits - outcomes, 0)
        squares = variance * np.maximum(visits - 1, 0)
        powers = visits[:, None] * means[:, None] ** np.arange(4)
        powers[:, 2:] += np.column_stack([squares, 3 * means * squares])
        return {
            "transitions": counts,
            "means": means[self.prior.successors] * (counts > 0),
            "squares": variance * np.maximum(visits - 1, 0),
            "freedom": freedom,
            "powers": powers,
            **nest(renewal=Renewal.of_constants(powers).arrays()),
        }


def _within(chances: Floats, low: Floats, high: Floats) -> Floats:
    """Distributions near `chances` that fit the intervals, all by [row, outcome]."""
    chances = np.clip(chances, low, high)
    missing = 1 - chances.sum(axis=1, keepdims=True)
    room = np.where(missing > 0, high - chances, chances - low)
    return chances + missing * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)
