"""Confidence bounds on how often a move is blocked, and on how often its retry still is.

Where blockages last, tries differ in what they show. A passage that was free a moment ago is
probably free still, and a quick retry probably meets the same blockage. So each try has an
exposure. As in `tail_bounds`, each bound inverts a mixture of likelihood ratios, and by Ville's
inequality it holds at every sample size at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import xlogy

from safe_switch.mdp.arrays import Bools, Floats

# A passage that was free t seconds ago is taken to be blocked with at least 1 − exp(−t / MEMORY)
# of its usual chance. That holds if blockages last no longer than this on average.
MEMORY = 60.0

_RARER = np.array([0.0, 0.3, 0.5, 0.65, 0.8, 0.9])  # the rivals, as multiples of the tested rate
_QUICKER = np.array([1.3, 1.7, 2.4, 4.0, 10.0])
_SLOWEST, _QUICKEST = 1e-3, 10.0  # the range of −log(share) in which a retry's bound is sought


def recency(seconds: float) -> float:
    """Of a passage that was found free so long ago. A try's exposure is 1 less this."""
    return math.exp(-seconds / MEMORY)


def blocked_share_bound(failures: int, exposure: float, error: float) -> float:
    """An upper bound on p, if each try fails with at least p times its exposure.

    `exposure` is the sum over the tries that worked. For each of them, the exponent below is at
    most the logarithm of its likelihood ratio.
    """

    def too_high(share: Floats) -> Bools:
        ratios = xlogy(failures, _RARER) + (1 - _RARER) * share[:, None] * exposure
        return _refutes(ratios, error)

    return _last_refuted(too_high, np.ones(1), np.zeros(1)).item()


def retry_share_bounds(nominal: Floats, failed: Bools, anchors: Floats, error: float) -> Floats:
    """By anchor, an upper bound on the share of retries that fail. `nominal` is by retry.

    A longer move is tried again later, so it fails no more often than a shorter one. But a move
    that is k times as long is taken to do no better than k retries of the shorter one. So every
    retry bears on every anchor.
    """
    exposure = np.maximum(nominal.astype(float) / anchors[:, None], 1.0)  # [anchor, retry]
    in_vain, cleared = exposure[:, failed].sum(axis=1), exposure[:, ~failed]

    def too_low(log_hazard: Floats) -> Bools:
        hazard = np.exp(log_hazard)[:, None]
        tested = (hazard * cleared)[..., None]
        ratios = np.log(np.expm1(-_QUICKER * tested) / np.expm1(-tested)).sum(axis=1)
        ratios -= (_QUICKER - 1) * hazard * in_vain[:, None]
        return _refutes(ratios, error / len(anchors))

    lowest, highest = (np.full(len(anchors), math.log(each)) for each in (_SLOWEST, _QUICKEST))
    hazards = np.where(too_low(lowest), np.exp(_last_refuted(too_low, lowest, highest)), 0.0)
    return np.exp(-np.maximum.accumulate(hazards))


def _refutes(log_ratios: Floats, error: float) -> Bools:
    """Whether the mean over the rivals, which are the last axis, has reached 1 / `error`."""
    return np.logaddexp.reduce(log_ratios, axis=-1) >= math.log(log_ratios.shape[-1] / error)


def _last_refuted(refutes: Callable[[Floats], Bools], refuted: Floats, possible: Floats) -> Floats:
    """By halving, so that the answer errs towards `refuted`."""
    for _ in range(20):
        middle = (refuted + possible) / 2
        out = refutes(middle)
        refuted, possible = np.where(out, middle, refuted), np.where(out, possible, middle)
    return refuted
