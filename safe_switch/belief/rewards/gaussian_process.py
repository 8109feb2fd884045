"""A Gaussian process over places: what the rewards seen say of the places near them.

A place's reward is a common level, plus a smooth field, plus an independent part. The field is a
sum of radial basis functions with independent weights, so a fit is a Bayesian linear regression.
The posterior also gives each place an exploration bonus.

All of it scales with the rewards seen, so their unit does not matter. The constants were chosen on
the tuning scenarios of docs/reference/figures.md, and none of them bears on safety.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix, diags, vstack

from safe_switch.belief.rewards.decomposition import FORGOTTEN, RewardDecomposition
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.search import Graph

OPTIMISM = 1.75  # a place of which nothing is known gets a bonus of this many spreads
_OWN_OPTIMISM = 0.5  # in standard deviations, for the part that a place shares with no neighbour
_LIMIT = 1.5  # in standard errors
_OUTLIER = 3.0  # in standard errors: a place that differs by more is believed, field or no field
_NOISE_SHARE = 0.25  # rewards are taken to vary by at least this share of the noise's variance
_LEAST_UNIT = 1e-150  # its square is still a number
_RESELECTION = 1.2  # a kernel is kept until the places seen have grown by this factor

# Much of a place's reward is its own, so some variance ends only with a visit. This also takes up
# the sharp edges of areas, which would otherwise make their scale seem shorter than it is.
_OWN_SHARE = 0.3
_NO_FIELD_COST = 8.0  # −2 log of the prior odds that neighbours have nothing in common
_USUAL_RADIUS = 6.0  # in moves; preferred while the rewards seen say nothing of their scale
_STATES_AT_ONCE = 4096  # whose variance is computed at a time

_FEWEST_STATES = 30  # fewer are soon seen one by one
_MOST_FUNCTIONS = 400  # at one length scale; a fit solves a dense system of this size
_SHORTEST_SCALE = 2.5  # in moves: the least at which one covers more than its neighbours
_SCALE_STEP = 1.5
_MOST_SCALES = 5
_ROWS_AT_ONCE = 32  # of distances


@dataclass(frozen=True, eq=False)
class RewardPosterior:
    """The arrays are by state. `spread` is how far the best place stands above the ordinary."""

    estimates: Floats
    variance_left: Floats  # the share of the prior variance that is left
    bonuses: Floats  # for exploration; added to the estimates
    effective_visits: Floats  # the number of visits that an estimate is worth
    seen: Bools
    best: float  # the highest estimate of a place seen, per step
    spread: float
    flat: bool  # no place seen differs from any other
    kernel: Kernel | None
    kernel_seen: int  # how many places had been seen when the kernel was selected


def fit_posterior(
    basis: RadialBasis,
    decomposition: RewardDecomposition,
    weights: Floats,
    earlier: RewardPosterior | None = None,
) -> RewardPosterior:
    """The posterior of each place's reward. It may save time by keeping an `earlier` kernel.

    Places are compared by what they are worth per step: how far they stand out, times `weights`.
    """
    seen = decomposition.visits >= FORGOTTEN
    states, nothing = np.flatnonzero(seen), np.zeros(basis.size)
    if not states.size:
        return RewardPosterior(
            nothing, nothing + 1, OPTIMISM / weights, nothing, seen, 0.0, 1.0, True, None, 0
        )

    means, visits = decomposition.places[states], decomposition.visits[states]
    # Standardise the means: subtract their common level, and divide by their standard deviation.
    level, errors = float(np.median(means)), decomposition.noises[states] / visits
    means, errors = level + (means - level) * weights[states], errors * weights[states] ** 2
    flat = bool(np.ptp(means) <= 1e-9 * np.abs(means).max())
    least_variance = _NOISE_SHARE * decomposition.noise
    variance = max(float(np.mean((means - level) ** 2 - errors)), least_variance)
    unit = max(abs(level) or 1.0, variance**0.5) if flat else variance**0.5
    unit = max(unit, _LEAST_UNIT)
    deviations = np.zeros(len(states)) if flat else (means - level) / unit
    observed = PlaceMeans(states, deviations, errors / unit**2)
    if earlier and earlier.kernel and len(states) <= _RESELECTION * earlier.kernel_seen:
        kernel, kernel_seen = earlier.kernel, earlier.kernel_seen
    else:
        kernel, kernel_seen = select_kernel(basis, observed), len(states)

    # To the field, each place seen adds a share of what the field leaves unexplained there.
    estimates, field_variance = fit_field(basis, observed, kernel)
    residuals = observed.means - estimates[states]
    own = np.maximum(kernel.own_share, residuals**2 - _OUTLIER**2 * observed.errors)
    shrinkage = observed.errors / (own + observed.errors)
    estimates[states] += (1 - shrinkage) * residuals
    variance_left = field_variance + kernel.own_share
    variance_left[states] = shrinkage**2 * field_variance[states] + shrinkage * kernel.own_share

    # Exploration bonuses, which grow with the variance that is left.
    ordinary = np.quantile(estimates[states], 0.1)
    best = np.max(estimates[states] - 2 * np.sqrt(variance_left[states]))
    # A deep pit widens the variance, but is no reason to expect as much on the other side.
    rises = max(np.mean(np.maximum(observed.means, 0) ** 2), least_variance / unit**2)
    least = float(rises) ** 0.5 if rises > 1e-12 else (abs(level) / unit or 1.0)
    spread = max(float(best - ordinary), min(least, 1.0))
    headroom = np.maximum(ordinary + OPTIMISM * spread - estimates, (OPTIMISM - 1) * spread)
    if kernel.radius is None:
        bonuses = headroom * variance_left
    else:
        # Squared, so that the variance beside a path that has been driven draws no detour.
        bonuses = headroom * (field_variance / (1 - kernel.own_share)) ** 2
        bonuses[states] *= shrinkage
        bonuses[~seen] += _OWN_OPTIMISM * kernel.own_share**0.5
    # However optimistic the field, a place's own rewards limit its bonus.
    limits = np.maximum(observed.means - estimates[states], 0) + _LIMIT * np.sqrt(observed.errors)
    bonuses[states] = np.minimum(bonuses[states], limits)
    # Against noise, the MOSS bandit index favours a place until it has had its share of visits.
    log_term = np.log(np.maximum(decomposition.visits.sum() / (basis.size * visits), 1))
    bonuses[states] += np.sqrt(2 * log_term * (1 - shrinkage) * observed.errors)

    effective_visits = np.zeros(basis.size)
    effective_visits[states] = visits / (1 - shrinkage)
    if not flat:
        effective_visits[~seen] = decomposition.noise / unit**2 / variance_left[~seen]
    top = level + unit * float(estimates[states].max())
    estimates, bonuses = level + unit * estimates / weights, unit * bonuses / weights
    return RewardPosterior(
        estimates,
        variance_left,
        bonuses,
        effective_visits,
        seen,
        top,
        unit * spread,
        flat,
        kernel,
        kernel_seen,
    )


class Kernel(NamedTuple):
    """The hyperparameters of the covariance between places."""

    radius: float | None  # of the basis functions, in moves; None if there is no field
    own_share: float  # of a place's variance, that which it shares with no neighbour


NO_FIELD = Kernel(None, 1.0)


class PlaceMeans(NamedTuple):
    """The places seen, in units in which their rewards have the level 0 and the variance 1."""

    states: Ints
    means: Floats
    errors: Floats  # the variance of each mean


def select_kernel(basis: RadialBasis, observed: PlaceMeans) -> Kernel:
    """The most probable kernel, by the marginal likelihood of the observed means."""
    if np.ptp(observed.means) == 0:  # the likelihood would then always ask for the longest scale
        radius = min(basis.functions, key=_radius_penalty, default=None)
        return NO_FIELD if radius is None else Kernel(radius, _OWN_SHARE)
    variances = 1 + observed.errors
    costs = {NO_FIELD: float((observed.means**2 / variances + np.log(variances)).sum())}
    costs[NO_FIELD] += _NO_FIELD_COST
    least = math.inf
    for radius, functions in basis.functions.items():
        seen = functions[observed.states]
        seen = seen[:, np.unique(seen.indices)]  # the others do not bear on the likelihood
        cost = _Regression(seen, observed, _OWN_SHARE).cost + _radius_penalty(radius)
        costs[Kernel(radius, _OWN_SHARE)] = cost
        if cost > least and radius < _USUAL_RADIUS:  # past the best, and shorter ones cost more
            break
        least = min(least, cost)
    return min(costs, key=costs.__getitem__)


def fit_field(basis: RadialBasis, observed: PlaceMeans, kernel: Kernel) -> tuple[Floats, Floats]:
    """The field's mean and variance in every state."""
    mean, variance = np.zeros((2, basis.size))
    if kernel.radius is None:
        return mean, variance
    functions = basis.functions[kernel.radius]
    regression = _Regression(functions[observed.states], observed, kernel.own_share)
    lower = np.tril(lapack.dpotri(regression.factor, lower=True)[0])
    covariance = lower + np.tril(lower, -1).T
    for first in range(0, basis.size, _STATES_AT_ONCE):
        rows = functions[first : first + _STATES_AT_ONCE]
        states = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        terms = rows.data * (rows @ covariance)[states, rows.indices]
        variance[first : first + _STATES_AT_ONCE] = np.bincount(states, terms)
    return functions @ regression.weights, variance


class _Regression:
    """The posterior of the weights. `seen` holds the basis as [place seen, basis function].

    `factor` is the Cholesky factor of the weights' precision, and `cost` is −2 log(likelihood).
    """

    def __init__(self, seen: csr_matrix, observed: PlaceMeans, own_share: float) -> None:
        variances, count = own_share + observed.errors, seen.shape[1]
        weighted = seen.copy()
        weighted.data /= np.repeat(variances, np.diff(seen.indptr))
        weighted = weighted.T
        precision = (weighted @ seen).toarray()
        precision[np.diag_indices(count)] += 1 / (1 - own_share)
        self.factor = lapack.dpotrf(precision, lower=True, overwrite_a=True)[0]
        projection = weighted @ observed.means
        self.weights = lapack.dpotrs(self.factor, projection, lower=True)[0]
        residual = (observed.means**2 / variances).sum() - projection @ self.weights
        log_determinant = 2 * np.log(self.factor.diagonal()).sum() + count * math.log(1 - own_share)
        self.cost = float(residual + log_determinant + np.log(variances).sum())


def _radius_penalty(radius: float) -> float:
    """−2 log of a log-normal prior on the radius."""
    return (2 * math.log(radius / _USUAL_RADIUS)) ** 2


class RadialBasis:
    """Radial basis functions on the graph of the moves that actions are meant to make.

    A distance is counted in moves. In a timed model a move's length is its shortest duration, as a
    multiple of the median move's.
    """

    def __init__(self, prior: Prior) -> None:
        self.size = len(prior.states)
        here = np.arange(self.size)[:, None, None]
        meant = np.where(prior.likely_count[..., None] > 0, prior.likely, prior.possible)
        meant &= prior.successors != here
        tails, heads = np.nonzero(meant)[0], prior.successors[meant]
        lengths = np.ones(len(tails))
        if prior.timing.in_seconds and len(tails):
            seconds = np.maximum(prior.timing.shortest[meant], prior.timing.tick / 2)
            lengths = seconds / np.median(seconds)
        both_ways = np.append(tails, heads), np.append(heads, tails)
        self._graph = Graph(*both_ways, self.size, np.tile(lengths, 2))

    def distances(self, sources: Ints | int, limit: float = np.inf) -> Floats:
        """From each source to every state; inf past `limit`."""
        return self._graph.distances(sources, limit)

    @cached_property
    def functions(self) -> dict[float, csr_matrix]:
        """For each length scale, longest first, the functions of that radius as [state, function].

        Every row has the norm 1, so independent weights give a field that has the
        same variance everywhere. A large world has no short scales, and a tiny one none at all.
        """
        if self.size < _FEWEST_STATES:
            return {}
        centres, gaps = self._spread_centres()
        found: dict[float, csr_matrix] = {}
        radius = _SHORTEST_SCALE
        while len(found) < _MOST_SCALES and np.isfinite(gaps[-1]):
            if gaps[-1] <= radius / 2:
                count = int(np.argmax(gaps <= radius / 2)) + 1
                found[radius] = self._functions_at(centres[:count], radius)
                if count <= 4 or gaps[count - 1] == 0:
                    break
            radius *= _SCALE_STEP
        return dict(reversed(found.items()))

    def _spread_centres(self) -> tuple[Ints, Floats]:
        """States that are each the furthest from those before, and the longest way to one."""
        centres, gaps = list[int](), [np.inf]
        nearest = np.full(self.size, np.inf)
        while len(centres) < _MOST_FUNCTIONS and gaps[-1] > _SHORTEST_SCALE / 2:
            centres.append(int(nearest.argmax()))
            np.minimum(nearest, self.distances(centres[-1], gaps[-1]), out=nearest)
            gaps.append(nearest.max())
        return np.array(centres), np.array(gaps[1:])

    def _functions_at(self, centres: Ints, radius: float) -> csr_matrix:
        parts = []
        for first in range(0, len(centres), _ROWS_AT_ONCE):
            distances = np.minimum(
                self.distances(centres[first : first + _ROWS_AT_ONCE], radius), radius
            )
            parts.append(csr_matrix((1 - (distances / radius) ** 2) ** 2))
        values = vstack(parts).T.tocsr()
        norms = np.sqrt(np.asarray(values.power(2).sum(axis=1)).ravel())
        return (diags(1 / norms) @ values).tocsr()
