"""Sufficient statistics of all steps taken: transition counts, and the moments of the rewards."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from safe_switch.belief.rewards.decomposition import (
    FORGOTTEN,
    OutcomeStatistics,
    RewardDecomposition,
    decompose_rewards,
)
from safe_switch.mdp.arrays import Arrays, Floats, nest
from safe_switch.mdp.prior import Prior, slip_probabilities

_POOLED_STEPS = 20.0  # the weight of the slip rate of all actions in one action's estimate

# The times to grow back that are tried, in ticks. The first is a reward that never runs out.
PERIODS = np.r_[1.0, 2.0 * 1.3 ** np.arange(35)]
_USUAL_PERIOD = 100.0  # preferred while nothing is known
_POOLING = 3.0  # the most, in log-likelihood, that the other places count against one's period


class StepStatistics:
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
        self.renewal = RenewalStatistics(size)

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
        if before < FORGOTTEN:
            before = 0.0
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
        self._noise[0] += square
        if before > 0:
            self._noise[1] += 1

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

    def decomposition(self, least_noise: float = 0.0) -> RewardDecomposition:
        """The rewards seen, if each is a constant plus noise."""
        counts = np.where(self._counts >= FORGOTTEN, self._counts, 0.0)
        outcomes = OutcomeStatistics(counts, self._outcome_means, self._scatter)
        return decompose_rewards(self.prior, outcomes, least_noise)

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


class RenewalFit(NamedTuple):
    """What is known of each place, by state."""

    periods: Floats  # ticks until it is full again
    values: Floats  # what it then pays
    weights: Floats  # the number of visits to the full place that the evidence is worth
    noise: float  # the variance of a reward about this model
    freedom: float  # its degrees of freedom


class RenewalStatistics:
    """For rewards that a visit takes, and that then grow back evenly up to a full value.

    It holds a least-squares fit of each place's value, for every one of `PERIODS` at once.
    """

    def __init__(self, size: int) -> None:
        self.last = np.full(size, -np.inf)  # the time of the last visit, in ticks
        self.now = np.zeros(())
        # Sums over the visits, with g the share that had grown and r the reward.
        self._gg, self._gr = np.zeros((2, size, len(PERIODS)))
        self._rr = np.zeros(size)

    @property
    def ages(self) -> Floats:
        """The ticks since each place was last visited."""
        return self.now - self.last

    def age(self, place: int) -> float:
        return self.now.item() - self.last.item(place)

    def pass_by(self, place: int, ticks: int) -> None:
        """Note a visit, `ticks` after the one before, and learn nothing from it."""
        self.now += ticks
        self.last[place] = self.now

    def add(self, place: int, reward: float, ticks: int) -> None:
        """Take in a visit, `ticks` after the one before."""
        grown = np.minimum((self.age(place) + ticks) / PERIODS, 1.0)
        self.pass_by(place, ticks)
        self._gg[place] += grown * grown
        self._gr[place] += grown * reward
        self._rr[place] += reward * reward

    def forget(self, share: float) -> None:
        for sums in (self._gg, self._gr, self._rr):
            sums *= 1 - share

    def fit(self) -> RenewalFit:
        """Each place's most probable period, where all places together give the prior."""
        seen = np.flatnonzero(self._gg[:, 0])
        gg, gr, rr = self._gg[seen], self._gr[seen], self._rr[seen]
        residual = np.maximum(rr[:, None] - gr * gr / gg, 0)  # [place, period]
        costs = gr[:, 0] < 0  # a cost does not grow back
        residual[costs, 1:] = np.inf
        freedom = max(float(np.maximum(gg[:, 0] - 1, 0).sum()), 1.0)
        noise = max(residual.min(axis=1, initial=np.inf).sum(), 1e-9 * rr.sum(), 1e-300) / freedom
        cost = residual / (2 * noise)  # −log(likelihood)
        pooled = cost[~costs].sum(axis=0) + np.log(PERIODS / _USUAL_PERIOD) ** 2 / 8
        pooled -= pooled.min()
        best = (cost + _POOLING * pooled / (1 + pooled)).argmin(axis=1)
        chosen = np.arange(len(seen)), best

        periods = np.full(len(self.last), PERIODS[pooled.argmin()])
        values, weights = np.zeros((2, len(self.last)))
        periods[seen], weights[seen] = PERIODS[best], gg[chosen]
        values[seen] = gr[chosen] / gg[chosen]
        return RenewalFit(
            periods, values, weights, float(residual[chosen].sum()) / freedom, freedom
        )

    def arrays(self) -> Arrays:
        """All that it holds, and not a copy."""
        return {"last": self.last, "now": self.now, "gg": self._gg, "gr": self._gr, "rr": self._rr}
