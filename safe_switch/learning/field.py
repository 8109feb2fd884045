"""A Gaussian process along the floor: what the places seen say of the places near them.

A place's reward is a common level, plus a smooth field, plus a part of its own. The field is a sum
of the floor's bumps with independent heights, so a fit is a linear regression on those.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_matrix

from safe_switch.learning.terrain import Terrain
from safe_switch.model.arrays import Floats, Ints

# Much of a place's reward is its own, so some doubt ends only with a visit. This also takes up the
# sharp edges of areas, which would otherwise make their scale seem shorter than it is.
_OWN_SHARE = 0.3
_NO_FIELD_COST = 8.0  # −2 log of the odds, beforehand, that neighbours have nothing in common
_USUAL_RADIUS = 6.0  # in moves; preferred while the rewards seen say nothing of their scale
_CHUNK = 4096  # states whose doubt is computed at a time


class Shape(NamedTuple):
    """How rewards lie on the floor."""

    radius: float | None  # of the field's bumps, in moves; None if there is no field
    own_share: float  # of a place's variance, that which it shares with no neighbour


NO_FIELD = Shape(None, 1.0)


class Readings(NamedTuple):
    """The places seen, in units in which their rewards have the level 0 and the variance 1."""

    states: Ints
    means: Floats
    errors: Floats  # the variance of each mean


def learn_shape(terrain: Terrain, readings: Readings) -> Shape:
    """The most probable shape, by the marginal likelihood of the readings."""
    if np.ptp(readings.means) == 0:  # the likelihood would then always ask for the longest scale
        radius = min(terrain.bumps, key=_oddness, default=None)
        return NO_FIELD if radius is None else Shape(radius, _OWN_SHARE)
    variances = 1 + readings.errors
    costs = {NO_FIELD: float((readings.means**2 / variances + np.log(variances)).sum())}
    costs[NO_FIELD] += _NO_FIELD_COST
    least = math.inf
    for radius, bumps in terrain.bumps.items():
        seen = bumps[readings.states]
        seen = seen[:, np.unique(seen.indices)]  # the other bumps do not bear on the likelihood
        cost = _Regression(seen, readings, _OWN_SHARE).cost + _oddness(radius)
        costs[Shape(radius, _OWN_SHARE)] = cost
        if cost > least and radius < _USUAL_RADIUS:  # past the best, and shorter ones cost more
            break
        least = min(least, cost)
    return min(costs, key=costs.__getitem__)


def fit_field(terrain: Terrain, readings: Readings, shape: Shape) -> tuple[Floats, Floats]:
    """The field's mean and variance in every state."""
    mean, variance = np.zeros((2, terrain.size))
    if shape.radius is None:
        return mean, variance
    bumps = terrain.bumps[shape.radius]
    regression = _Regression(bumps[readings.states], readings, shape.own_share)
    lower = np.tril(lapack.dpotri(regression.factor, lower=True)[0])
    covariance = lower + np.tril(lower, -1).T
    for first in range(0, terrain.size, _CHUNK):
        rows = bumps[first : first + _CHUNK]
        states = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        terms = rows.data * (rows @ covariance)[states, rows.indices]
        variance[first : first + _CHUNK] = np.bincount(states, terms)
    return bumps @ regression.heights, variance


class _Regression:
    """The bumps' heights given the readings; `seen` holds the bumps as [reading, bump].

    `factor` is the Cholesky factor of the heights' precision, and `cost` is −2 log(likelihood).
    """

    def __init__(self, seen: csr_matrix, readings: Readings, own_share: float) -> None:
        variances, count = own_share + readings.errors, seen.shape[1]
        weighted = seen.copy()
        weighted.data /= np.repeat(variances, np.diff(seen.indptr))
        weighted = weighted.T
        precision = (weighted @ seen).toarray()
        precision[np.diag_indices(count)] += 1 / (1 - own_share)
        self.factor = lapack.dpotrf(precision, lower=True, overwrite_a=True)[0]
        pull = weighted @ readings.means
        self.heights = lapack.dpotrs(self.factor, pull, lower=True)[0]
        misfit = (readings.means**2 / variances).sum() - pull @ self.heights
        volume = 2 * np.log(self.factor.diagonal()).sum() + count * math.log(1 - own_share)
        self.cost = float(misfit + volume + np.log(variances).sum())


def _oddness(radius: float) -> float:
    """−2 log of a log-normal prior on the radius."""
    return (2 * math.log(radius / _USUAL_RADIUS)) ** 2
