"""Saying which reward model would fit, when the rewards seen contradict the one that was chosen."""

from __future__ import annotations

import math

import numpy as np

from safe_switch.learning.estimates import Estimates
from safe_switch.learning.outlook import FIXED, RARE, RENEWING

_ENOUGH_VISITS = 40  # to a place, before its rewards are said to show a pattern or to lack one
_ENOUGH_PAYMENTS = 3.5  # one large reward could be of any kind
_SKEW = 1.1  # of a place that pays one time in four
_EXPLAINED = 0.2  # of the variance about constant rewards, by growing back

_SEEN = {
    RENEWING: "Places pay more the longer the robot has been away from them",
    RARE: "A place pays seldom, and then much, so a visit that pays nothing proves little",
    FIXED: "The best place pays about the same on every visit",
}


def advise(estimates: Estimates, model: str) -> str | None:
    """A sentence for the user; None while `model` fits, or the evidence does not tell."""
    fitting = _fitting_model(estimates, model)
    if fitting in (None, model):
        return None
    return f"{_SEEN[fitting]}: set learning.reward_model to '{fitting}', in place of '{model}'."


def _fitting_model(estimates: Estimates, model: str) -> str | None:
    often = np.flatnonzero(estimates.visits >= _ENOUGH_VISITS)
    visits, means = estimates.visits[often], estimates.means[often]
    squares, cubes = estimates.squares[often], np.abs(estimates.cubes[often])
    varies = squares > 1e-12 * visits * means**2
    repeated = squares**1.5 > math.sqrt(_ENOUGH_PAYMENTS) * cubes  # as by so many equal payments
    if varies.any() and _renews(estimates):
        return RENEWING if repeated.any() else None

    margins = _SKEW + 2 * np.sqrt(6 / visits)  # two standard errors of Gaussian noise's skew
    skewed = varies & (np.sqrt(visits) * cubes > margins * squares**1.5)
    scatter, repeats = (each[often] for each in estimates.scatter())
    skewed &= 2 * scatter * visits > squares * repeats  # and not by the way the robot came
    if skewed.any():
        return RARE if (skewed & repeated).any() else None
    if not means.any():
        return None
    if model == RENEWING:  # a place that is always found full also pays the same each time
        return FIXED if estimates.renewal.fit().periods[often[means.argmax()]] == 1 else None
    # `rare` rests on what has not been seen, so it stands until most places have been tried well.
    return FIXED if 2 * len(often) > np.count_nonzero(estimates.visits) else None


def _renews(estimates: Estimates) -> bool:
    """Whether growing back explains the rewards far better than the way the robot came does."""
    regrowth = estimates.renewal.fit()
    if regrowth.noise > (1 - _EXPLAINED) * estimates.noise:
        return False
    scatter, repeats = (each.sum() for each in estimates.scatter())
    ratio = scatter / max(repeats, 1) / max(regrowth.noise, 1e-300)
    return bool(ratio > 1 and regrowth.freedom * math.log(ratio) > 6 * np.sum(regrowth.periods > 1))
