"""Decomposing the rewards seen into the effects of places, kinds of step and single outcomes.

A reward is the place's, unless an analysis of variance shows that it also depends on how the robot
got there: on the kind of step, as a cost of moving does, or on that very outcome.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.prior import Prior

FORGOTTEN = 0.05  # a place with less evidence than this, in visits, counts as unseen
_SIGNIFICANCE = 1e-4  # the tests are repeated for every plan, so a single one must be strict
_RESOLUTION = 1e-11  # a difference below this share of the largest reward is rounding
_FEWEST_REPEATS = 4  # visits to places seen before, until the noise is believed
_POOLED_VISITS = 8.0  # the weight of all places' noise in the estimate of one's
_ERRATIC = 100.0  # times the variance of the median place: far beyond chance
_OPTIMISM = 2.0  # in standard errors, for outcomes that have a part of their own
_MOST_NAMED_ACTIONS = 32  # where there are more, each belongs to a few states only


class OutcomeStatistics(NamedTuple):
    """The rewards seen, by [state, action, outcome]."""

    counts: Floats
    means: Floats
    squares: Floats  # of the deviations from those means


class RewardDecomposition(NamedTuple):
    """A step's reward is its successor's entry in `places`, plus its own in `steps`, plus noise."""

    visits: Floats  # [state]
    places: Floats  # [state]; 0 where there has been no visit
    steps: Floats | None  # [state, action, outcome]; None while the place explains all
    step_bonuses: (
        Floats | None
    )  # exploration bonuses on `steps`; None while kinds of step explain it
    noise: float  # its variance, over all places
    noises: Floats  # and in each


def decompose_rewards(
    prior: Prior, statistics: OutcomeStatistics, least_noise: float = 0.0
) -> RewardDecomposition:
    """The simplest account of the rewards that the evidence does not reject."""
    seen = _SeenOutcomes(prior, statistics, least_noise)
    erratic = _erratic_costs(*seen.of_places(), seen.floor)
    # An erratic place would pass its variance off as that of all steps.
    calm = seen
    if erratic.any():
        counts = statistics.counts * (erratic == 0)[prior.successors]
        calm = _SeenOutcomes(prior, statistics._replace(counts=counts), least_noise)
    steps = calm.effects_of_kinds()
    if steps is not None:
        for outcomes in {seen, calm}:
            outcomes.subtract(steps)
    places, squares, repeats = seen.of_places()
    own_variance = erratic + calm.variance_of_outcomes()
    if not own_variance.any():
        return RewardDecomposition(seen.visits, places, steps, None, *seen.noises(squares, repeats))

    # Some outcomes have a part of their own, which is drawn towards 0 by its noise.
    plain = own_variance == 0
    ways_in = np.maximum(seen.by_place(np.ones(len(seen.counts))), 1)
    places = np.where(plain, places, seen.by_place(seen.means) / ways_in)
    squares, repeats = seen.by_place(seen.squares), seen.by_place(seen.repeats)
    repeated = seen.repeats >= 1
    variances = seen.squares / np.maximum(seen.repeats, 1) * repeated
    scatter = seen.by_place(variances) / np.maximum(seen.by_place(1.0 * repeated), 1)
    errors = (seen.squares + scatter[seen.arrived] + seen.floor) / (seen.repeats + 1) / seen.counts
    weights = np.zeros(statistics.counts.shape)
    weights.flat[seen.index] = own_variance[seen.arrived] / (own_variance[seen.arrived] + errors)
    steps = np.zeros(weights.shape) if steps is None else steps
    steps.flat[seen.index] += weights.flat[seen.index] * (seen.means - places[seen.arrived])
    bonuses = _OPTIMISM * np.sqrt(own_variance[prior.successors] * (1 - weights))
    # At best a cost does not come, which limits its bonus.
    costs = np.median(places[seen.visits > 0]) - places[prior.successors] - steps
    np.minimum(bonuses, np.maximum(costs, 0), out=bonuses, where=erratic[prior.successors] > 0)
    return RewardDecomposition(
        seen.visits, places, steps, bonuses, *seen.noises(squares * (erratic == 0), repeats)
    )


class _SeenOutcomes:
    """The outcomes that have been seen, as flat arrays."""

    def __init__(self, prior: Prior, statistics: OutcomeStatistics, least_noise: float) -> None:
        self._prior, self.index = prior, np.flatnonzero(statistics.counts)
        self.counts, self.means, self.squares = (table.take(self.index) for table in statistics)
        self.repeats = np.maximum(self.counts - 1, 0)
        self.arrived = prior.successors.take(self.index)
        self.visits = self.by_place(self.counts)
        rounding = (_RESOLUTION * np.abs(self.means).max(initial=0)) ** 2
        self.floor = max(least_noise, float(rounding), 1e-300)  # of any noise's variance
        self.residuals = self._within_places(self.means)
        self._freedom = len(self.index) - int(np.count_nonzero(self.visits))  # of the misfits

    def by_place(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.arrived, values, len(self._prior.states)), float)

    def of_places(self) -> tuple[Floats, Floats, Floats]:
        """Each place's mean, the squared deviations from it, and their degrees of freedom."""
        means = self.by_place(self.counts * self.means) / np.maximum(self.visits, 1e-300)
        squares = self.by_place(self.squares + self.counts * self.residuals**2)
        return means, squares, np.maximum(self.visits - 1, 0)

    def noises(self, squares: Floats, repeats: Floats) -> tuple[float, Floats]:
        """The variance over all places, and each one's, from their squared deviations."""
        pooled = max(float(squares.sum() / max(repeats.sum(), 1)), self.floor)
        if repeats.sum() < _FEWEST_REPEATS and len(self.means):  # any difference may yet be noise
            pooled = max(pooled, float(np.var(self.means)) / 2)
        own = (squares + _POOLED_VISITS * pooled) / (repeats + _POOLED_VISITS)
        return pooled, np.maximum(own, self.floor)

    def effects_of_kinds(self) -> Floats | None:
        """What the kind of step adds to every outcome, if that is significant."""
        squares = float(self.counts @ self.residuals**2)
        if not squares > self.floor * self._freedom > 0:
            return None
        kinds = np.column_stack([self._within_places(k) for k in _kinds(self._prior, self.index).T])
        weighted = kinds.T * self.counts
        fit = np.linalg.lstsq(weighted @ kinds, weighted @ self.residuals, rcond=1e-9)
        effects, rank = fit[0], int(fit[2])
        rest = float(self.counts @ (self.residuals - kinds @ effects) ** 2)
        if not self._exceeds_noise(squares - rest, rank, rest, self._freedom - rank):
            return None
        steps = _effects_on_all(self._prior, effects)
        self._freedom -= rank
        return steps - np.average(steps.take(self.index), weights=self.counts)

    def subtract(self, steps: Floats) -> None:
        self.means = self.means - steps.take(self.index)
        self.residuals = self._within_places(self.means)

    def variance_of_outcomes(self) -> float:
        """By how much outcomes with one successor differ, beyond noise; 0 unless significant."""
        if not self._exceeds_noise(float(self.counts @ self.residuals**2), self._freedom):
            return 0.0
        noise = self.squares.sum() / self.repeats.sum() * np.mean(1 / self.counts)
        return max(float(self.residuals @ self.residuals / self._freedom - noise), self.floor)

    def _within_places(self, values: Floats) -> Floats:
        sums = self.by_place(self.counts * values)
        return values - sums[self.arrived] / self.visits[self.arrived]

    def _exceeds_noise(
        self, squares: float, freedom: float, rest: float = 0.0, rest_freedom: float = 0.0
    ) -> bool:
        """An F test, against the scatter within outcomes and any `rest`."""
        rest, rest_freedom = rest + self.squares.sum(), rest_freedom + self.repeats.sum()
        if min(freedom, rest_freedom) < 1:
            return False
        ratio = squares / freedom / max(rest / rest_freedom, self.floor)
        return bool(fdtrc(freedom, rest_freedom, ratio) < _SIGNIFICANCE)


def _erratic_costs(places: Floats, squares: Floats, repeats: Floats, floor: float) -> Floats:
    """The variance of each place that costs much, but not always; 0 for the others.

    Such a cost, as for a fall, may come with only some of the ways in. No test can show that until
    the others have been tried.
    """
    known = repeats >= 1
    variances = squares / np.maximum(repeats, 1)
    if np.count_nonzero(known) < _FEWEST_REPEATS:
        return np.zeros_like(variances)
    usual = max(float(np.median(variances[known])), floor)
    costly = places < np.median(places[known]) - np.sqrt(variances) / 20
    return variances * (costly & (variances > _ERRATIC * usual))


def _kinds(prior: Prior, outcomes: Ints) -> Floats:
    """What may set a step's cost, as [outcome, kind]: whether it moves, its length, its action."""
    state, action, _ = np.unravel_index(outcomes, prior.successors.shape)
    columns = [prior.successors.take(outcomes) != state]
    if prior.timing.in_seconds:
        columns.append(prior.timing.shortest.take(outcomes) / prior.timing.tick)
    if len(prior.actions) <= _MOST_NAMED_ACTIONS:
        columns += [action == each for each in range(len(prior.actions))]
    return np.column_stack(columns).astype(float)


def _effects_on_all(prior: Prior, effects: Floats) -> Floats:
    """The sum of the effects of its kinds, for every outcome."""
    chunks = np.array_split(np.arange(prior.successors.size), prior.successors.size // 2**16 + 1)
    sums = np.concatenate([_kinds(prior, chunk) @ effects for chunk in chunks])
    return sums.reshape(prior.successors.shape)
