"""The reward models `fixed`, `rare` and `renewing`.

This gives the optimistic rewards that plans are made for, tells when a new reward outdates them,
and advises another model when the rewards seen contradict the one in use.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from safe_switch.belief.rewards.decomposition import RewardDecomposition
from safe_switch.belief.rewards.exploration import ExplorationSchedule
from safe_switch.belief.rewards.gaussian_process import (
    OPTIMISM,
    RadialBasis,
    RewardPosterior,
    fit_posterior,
)
from safe_switch.belief.rewards.step_statistics import StepStatistics
from safe_switch.mdp.arrays import Bools, Floats

FIXED, RARE, RENEWING = "fixed", "rare", "renewing"

_RARITY = 10.0  # under `rare`, any place may pay as seldom as once in so many visits
_SHIFT = 0.1  # in spreads: the shift of an optimistic reward that calls for a new plan
_CONTENDING = 0.3  # in spreads: a place that is further below the best is only passed through

_ENOUGH_VISITS = 40  # to a place, before its rewards are said to show a pattern or to lack one
_ENOUGH_PAYMENTS = 3.5  # one large reward could be of any kind
_SKEW = 1.1  # of a place that pays one time in four
_EXPLAINED = 0.2  # of the variance about constant rewards, by growing back

_SEEN = {
    RENEWING: "Places pay more the longer the robot has been away from them",
    RARE: "A place pays seldom, and then much, so a visit that pays nothing proves little",
    FIXED: "The best place pays about the same on every visit",
}


@dataclass(frozen=True, eq=False)
class RewardEstimate:
    """`optimistic[state]` is a visit's reward with its bonus; under `renewing`, when it is full."""

    posterior: RewardPosterior
    decomposition: RewardDecomposition
    optimistic: Floats
    step_bonuses: Floats | None  # [state, action, outcome]
    periods: Floats | None  # under `renewing`, the ticks in which each place grows back
    exploring: bool

    def rewards(self, successors: np.ndarray) -> Floats:
        """The optimistic reward of each outcome of a table, which may have gained outcomes."""
        rewards = self.optimistic[successors]
        for steps in (self.decomposition.steps, self.step_bonuses):
            if steps is not None:
                rewards += pad_outcomes(steps, successors.shape[2])
        return rewards

    @cached_property
    def tolerance(self) -> float:
        return _SHIFT * max(self.posterior.spread, self.decomposition.noise**0.5)

    @cached_property
    def contending(self) -> float:
        """The least optimistic reward that could draw a plan from elsewhere."""
        posterior = self.posterior
        return posterior.best - _CONTENDING * posterior.spread


class RewardSample(NamedTuple):
    """The reward of one step."""

    outcome: tuple[int, int, int]  # state, action, and the outcome's number
    arrived: int
    reward: float
    age: float  # ticks since the visit before


class ReplanTrigger:
    """Tells when the rewards since an estimate was made call for a new one. It fits nothing."""

    def __init__(self, estimate: RewardEstimate) -> None:
        self.estimate = estimate
        self._visits: dict[int, tuple[float, float]] = {}  # their weight, and what they paid

    def add(self, sample: RewardSample) -> bool:
        """Take in a reward. True if it shifts an optimistic reward on which plans depend."""
        outcome, arrived, reward, age = sample
        estimate, posterior = self.estimate, self.estimate.posterior
        untried = estimate.step_bonuses
        if untried is not None and untried.item(outcome) > estimate.tolerance:
            return True
        if estimate.decomposition.steps is not None:
            reward -= estimate.decomposition.steps.item(outcome)
        grown = 1.0 if estimate.periods is None else min(age / estimate.periods.item(arrived), 1.0)
        revisited = arrived in self._visits
        weight, paid = self._visits.get(arrived, (0.0, 0.0))
        weight += grown**2
        paid += grown * reward
        self._visits[arrived] = weight, paid

        known = posterior.effective_visits.item(arrived)
        kept = known / (known + weight)
        before = estimate.optimistic.item(arrived)
        after = kept * (posterior.estimates.item(arrived) + posterior.bonuses.item(arrived))
        after += (1 - kept) * paid / weight
        change = abs(after - before)
        promising = max(before, after) >= estimate.contending
        matters = revisited or promising or change > posterior.spread
        return matters and change > estimate.tolerance


def estimate_rewards(
    basis: RadialBasis,
    statistics: StepStatistics,
    model: str,
    horizon: int,
    schedule: ExplorationSchedule | None = None,
    coming: Sequence[int] = (),
    earlier: RewardEstimate | None = None,
) -> RewardEstimate:
    """Without a `schedule`, nothing is explored, and a place not seen counts as the worst.

    `coming` are the states that the robot will reach before a plan for this takes over.
    """
    periods = None
    if model == RENEWING:
        fit = statistics.renewal.fit()
        periods, noises = fit.periods, np.full(basis.size, fit.noise)
        decomposition = RewardDecomposition(fit.weights, fit.values, None, None, fit.noise, noises)
    else:
        decomposition = statistics.decomposition(_rare_noise(statistics) if model == RARE else 0.0)
    # A state that ends the episode pays once, where another can pay at every step.
    weights = np.where(statistics.prior.terminal, 1 / horizon, 1.0)
    posterior = fit_posterior(basis, decomposition, weights, earlier.posterior if earlier else None)
    worst = posterior.estimates[posterior.seen].min(initial=posterior.estimates.max())
    without_bonus = np.where(posterior.seen, posterior.estimates, worst)
    if schedule is None:
        return RewardEstimate(posterior, decomposition, without_bonus, None, periods, False)

    # Where nothing pays and nothing costs, exploration is free.
    idle = posterior.flat and decomposition.steps is None and not statistics.prior.terminal.any()
    due: Bools = schedule.due & (schedule.under_way or idle)
    # All that are due get the same optimistic reward, so the robot takes the nearest first.
    # A known pit is not among them.
    lift = OPTIMISM * posterior.spread
    lifts = np.minimum(posterior.best + lift - posterior.estimates, 2 * lift)
    bonuses = np.where(due & (weights == 1), lifts, posterior.bonuses)
    if len(coming):
        bonuses *= _bonus_left_after(basis, posterior, np.array(coming))
    optimistic = np.where(schedule.places, posterior.estimates + bonuses, without_bonus)
    return RewardEstimate(
        posterior,
        decomposition,
        optimistic,
        decomposition.step_bonuses,
        periods,
        schedule.under_way,
    )


def pad_outcomes(table: Floats, outcomes: int) -> Floats:
    """A table by outcome, with zeros for the outcomes that a distrusting prior has added."""
    added = outcomes - table.shape[2]
    return np.pad(table, ((0, 0), (0, 0), (0, added))) if added else table


def _rare_noise(statistics: StepStatistics) -> float:
    """The variance of a place that is as good as the best, but pays seldom and much."""
    seen = statistics.visits > 0
    visits, means = statistics.visits[seen], statistics.means[seen]
    if not means.any():
        return 1.0
    level = np.median(means)
    best = np.max(np.abs(means - level) * visits / (visits + 1)) or abs(level)
    return float(_RARITY * best**2)


def _bonus_left_after(basis: RadialBasis, posterior: RewardPosterior, coming: np.ndarray) -> Floats:
    """Roughly the share of each bonus that will be left after some visits, whatever they pay."""
    left = np.ones(basis.size)
    kernel = posterior.kernel
    if kernel is not None and kernel.radius is not None:
        near = basis.distances(np.unique(coming), kernel.radius).min(axis=0) / kernel.radius
        most = kernel.own_share + (1 - kernel.own_share) * np.minimum(near, 1) ** 2
        left = np.minimum(most / np.maximum(posterior.variance_left, 1e-300), 1)
    visits = np.bincount(coming, minlength=basis.size)[coming]
    known = posterior.effective_visits[coming]
    left[coming] = known / (known + visits)
    return left


def advise(statistics: StepStatistics, model: str) -> str | None:
    """A sentence for the user; None while `model` fits, or the evidence does not tell."""
    fitting = _fitting_model(statistics, model)
    if fitting in (None, model):
        return None
    return f"{_SEEN[fitting]}: set learning.reward_model to '{fitting}', in place of '{model}'."


def _fitting_model(statistics: StepStatistics, model: str) -> str | None:
    often = np.flatnonzero(statistics.visits >= _ENOUGH_VISITS)
    visits, means = statistics.visits[often], statistics.means[often]
    squares, cubes = statistics.squares[often], np.abs(statistics.cubes[often])
    varies = squares > 1e-12 * visits * means**2
    repeated = squares**1.5 > math.sqrt(_ENOUGH_PAYMENTS) * cubes  # as by so many equal payments
    if varies.any() and _renews(statistics):
        return RENEWING if repeated.any() else None

    margins = _SKEW + 2 * np.sqrt(6 / visits)  # two standard errors of Gaussian noise's skew
    skewed = varies & (np.sqrt(visits) * cubes > margins * squares**1.5)
    scatter, repeats = (each[often] for each in statistics.scatter())
    skewed &= 2 * scatter * visits > squares * repeats  # and not by the way the robot came
    if skewed.any():
        return RARE if (skewed & repeated).any() else None
    if not means.any():
        return None
    if model == RENEWING:  # a place that is always found full also pays the same each time
        return FIXED if statistics.renewal.fit().periods[often[means.argmax()]] == 1 else None
    # `rare` rests on what has not been seen, so it stands until most places have been tried well.
    return FIXED if 2 * len(often) > np.count_nonzero(statistics.visits) else None


def _renews(statistics: StepStatistics) -> bool:
    """Whether growing back explains the rewards far better than the way the robot came does."""
    fit = statistics.renewal.fit()
    if fit.noise > (1 - _EXPLAINED) * statistics.noise:
        return False
    scatter, repeats = (each.sum() for each in statistics.scatter())
    ratio = scatter / max(repeats, 1) / max(fit.noise, 1e-300)
    return bool(ratio > 1 and fit.freedom * math.log(ratio) > 6 * np.sum(fit.periods > 1))
