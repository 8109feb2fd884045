"""What each place is thought to pay, and what it is hoped to pay, which makes a planner explore.

All of it scales with the rewards seen, so their unit does not matter. The constants were chosen on
the tuning scenarios of docs/figures.md, and none of them bears on safety.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from safe_switch.learning.field import Readings, Shape, fit_field, learn_shape
from safe_switch.learning.payments import Shares
from safe_switch.learning.terrain import Terrain
from safe_switch.model.arrays import Bools, Floats

FORGOTTEN = 0.05  # a place with less evidence than this, in visits, counts as unseen
OPTIMISM = 1.75  # a place of which nothing is known is hoped to pay this many spreads more
_OWN_OPTIMISM = 0.5  # in standard deviations, for the part that a place shares with no neighbour
_LIMIT = 1.5  # in standard errors
_OUTLIER = 3.0  # in standard errors: a place that differs by more is believed, field or no field
_NOISE_SHARE = 0.25  # rewards are taken to vary by at least this share of the noise's variance
_LEAST_UNIT = 1e-150  # its square is still a number
_RELEARNING = 1.2  # a shape is kept until this many times as many places have been seen


@dataclass(frozen=True, eq=False)
class Belief:
    """The arrays are by state. `spread` is how far the best place stands above the ordinary."""

    estimates: Floats
    unknown: Floats  # the share of the doubt at the start that is left
    bonuses: Floats  # what hope adds to the estimates
    trust: Floats  # the number of visits that an estimate is worth
    seen: Bools
    best: float  # the highest estimate of a place seen, per step
    spread: float
    flat: bool  # no place seen differs from any other
    shape: Shape | None
    shape_seen: int  # how many places had been seen when the shape was learned


def believe(
    terrain: Terrain, shares: Shares, weights: Floats, earlier: Belief | None = None
) -> Belief:
    """The posterior of each place's reward. It may save time by keeping an `earlier` shape.

    Places are compared by what they are worth per step: how far they stand out, times `weights`.
    """
    seen = shares.visits >= FORGOTTEN
    states, nothing = np.flatnonzero(seen), np.zeros(terrain.size)
    if not states.size:
        return Belief(
            nothing, nothing + 1, OPTIMISM / weights, nothing, seen, 0.0, 1.0, True, None, 0
        )

    means, visits = shares.places[states], shares.visits[states]
    level, errors = float(np.median(means)), shares.noises[states] / visits
    means, errors = level + (means - level) * weights[states], errors * weights[states] ** 2
    flat = bool(np.ptp(means) <= 1e-9 * np.abs(means).max())
    variance = max(float(np.mean((means - level) ** 2 - errors)), _NOISE_SHARE * shares.noise)
    unit = max(abs(level) or 1.0, variance**0.5) if flat else variance**0.5
    unit = max(unit, _LEAST_UNIT)
    readings = Readings(states, (means - level) / unit * (not flat), errors / unit**2)
    if earlier and earlier.shape and len(states) <= _RELEARNING * earlier.shape_seen:
        shape, shape_seen = earlier.shape, earlier.shape_seen
    else:
        shape, shape_seen = learn_shape(terrain, readings), len(states)

    # To the field, each place seen adds a share of what the field leaves unexplained there.
    estimates, field_doubt = fit_field(terrain, readings, shape)
    misfits = readings.means - estimates[states]
    own = np.maximum(shape.own_share, misfits**2 - _OUTLIER**2 * readings.errors)
    doubted = readings.errors / (own + readings.errors)
    estimates[states] += (1 - doubted) * misfits
    unknown = field_doubt + shape.own_share
    unknown[states] = doubted**2 * field_doubt[states] + doubted * shape.own_share

    ordinary = np.quantile(estimates[states], 0.1)
    best = np.max(estimates[states] - 2 * np.sqrt(unknown[states]))
    # A deep pit widens the variance, but is no reason to hope for as much on the other side.
    rises = max(np.mean(np.maximum(readings.means, 0) ** 2), _NOISE_SHARE * shares.noise / unit**2)
    least = min(float(rises) ** 0.5, 1.0) if rises > 1e-12 else min(abs(level) / unit or 1.0, 1.0)
    spread = max(float(best - ordinary), least)
    headroom = np.maximum(ordinary + OPTIMISM * spread - estimates, (OPTIMISM - 1) * spread)
    if shape.radius is None:
        bonuses = headroom * unknown
    else:
        # Squared, so that the doubt beside a path that has been driven draws no detour.
        bonuses = headroom * (field_doubt / (1 - shape.own_share)) ** 2
        bonuses[states] *= doubted
        bonuses[~seen] += _OWN_OPTIMISM * shape.own_share**0.5
    # Whatever is hoped of the others, a place's own readings set a limit.
    limits = np.maximum(readings.means - estimates[states], 0) + _LIMIT * np.sqrt(readings.errors)
    bonuses[states] = np.minimum(bonuses[states], limits)
    # Against noise, the index of MOSS: it favours a place until that has had its share of visits.
    boldness = np.log(np.maximum(shares.visits.sum() / (terrain.size * visits), 1))
    bonuses[states] += np.sqrt(2 * boldness * (1 - doubted) * readings.errors)
    trust = np.zeros(terrain.size)
    trust[states] = visits / (1 - doubted)
    if not flat:
        trust[~seen] = shares.noise / unit**2 / unknown[~seen]
    top = level + unit * float(estimates[states].max())
    estimates, bonuses = level + unit * estimates / weights, unit * bonuses / weights
    return Belief(
        estimates, unknown, bonuses, trust, seen, top, unit * spread, flat, shape, shape_seen
    )
