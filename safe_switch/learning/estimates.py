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
        # By outcome: how often it came, its mean reward, and the squared deviations from that.
        self._counts, self._outcome_means, self._scatter = np.zeros((3, *prior.successors.shape))
        # By place, however it was reached: the sums are of deviations from `means`.
        self.visits, self.means, self.squares, self.cubes = np.zeros((4, size))
        self._noise = np.zeros(2)  # all places' `squares`, and their degrees of freedom
        self.renewal = Renewal(size)

    @property
    def noise(self) -> float:
        """The variance of a reward about its place's mean."""
        return float(self._noise[0] / max(self._noise[1], 1))

    def scatter(self) -> tuple[Floats, Floats]:
        """By place, the squared deviations from each outcome's own mean, and their freedom."""
        arrived, repeats = self.prior.successors.ravel(), np.maximum(self._counts - 1, 0)
        sums = np.zeros((2, len(self.visits)))
        sums[0] = np.bincount(arrived, self._scatter.ravel(), len(self.visits))
        sums[1] = np.bincount(arrived, repeats.ravel(), len(self.visits))
        return sums[0], sums[1]

    def add(self, state: int, action: int, slot: int, reward: float, ticks: int) -> None:
        """Count one step, whose outcome is number `slot` of the prior's."""
        outcome = state, action, slot
        place, before = self.prior.successors.item(outcome), self._counts.item(outcome)
        self._counts[outcome] = before + 1
        before *= before >= FORGOTTEN
        deviation = reward - self._outcome_means.item(outcome)
        self._outcome_means[outcome] = reward - deviation * before / (before + 1)
        self._scatter[outcome] += deviation**2 * before / (before + 1)
        self._add_visit(place, reward)
        self.renewal.add(place, reward, ticks)

    def _add_visit(self, place: int, reward: float) -> None:
        """Welford's update, to the third power."""
        before, deviation = self.visits.item(place), reward - self.means.item(place)
        shift = deviation / (before + 1)
        square = deviation * shift * before
        self.visits[place], self.means[place] = before + 1, reward - shift * before
        self.cubes[place] += shift * (square * (before - 1) - 3 * self.squares.item(place))
        self.squares[place] += square
        self._noise += square, before > 0

    def forget(self, share: float) -> None:
        """Drop a share of all evidence."""
        by_place = self.visits, self.squares, self.cubes
        for evidence in (self._counts, self._scatter, self._noise, *by_place):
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
        tally = Tally(counts, self._outcome_means, self._scatter)
        return share_out(self.prior, tally, least_noise)

    def snapshot(self) -> Arrays:
        return {name: array.copy() for name, array in self._arrays().items()}

    def restore(self, arrays: Arrays) -> None:
        for name, array in self._arrays().items():
            array[...] = self._fitted(arrays[name]) if array.ndim == 3 else arrays[name]

    def _fitted(self, table: Floats) -> Floats:
        """A table by outcome, for this prior. Zones add or remove outcomes at the end only."""
        fitted, shared = np.zeros(self._counts.shape), min(table.shape[2], self._counts.shape[2])
        fitted[..., :shared] = table[..., :shared]
        return fitted * self.prior.possible

    def _arrays(self) -> Arrays:
        return {
            "transitions": self._counts,
            "outcome_means": self._outcome_means,
            "scatter": self._scatter,
            "visits": self.visits,
            "means": self.means,
            "squares": self.squares,
            "cubes": self.cubes,
            "noise": self._noise,
            **nest(renewal=self.renewal.arrays()),
        }


def _within(chances: Floats, low: Floats, high: Floats) -> Floats:
    """Distributions near `chances` that fit the intervals, all by [row, outcome]."""
    chances = np.clip(chances, low, high)
    missing = 1 - chances.sum(axis=1, keepdims=True)
    room = np.where(missing > 0, high - chances, chances - low)
    return chances + missing * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-300)
