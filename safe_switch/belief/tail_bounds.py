"""Upper confidence bounds on small shares and on high quantiles, valid at every sample size.

Both invert one test of "the share is at least p". It bets on the rival shares `ratio × p`, so its
likelihood ratio is a supermartingale if that holds, and by Ville's inequality it ever reaches
1 / `error` with probability `error` at most. Much of the weight is on a share of 0, which makes
the bounds tight where an event has never been seen.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import xlogy

from safe_switch.mdp.arrays import Floats, Ints

_RATIOS = np.array([0.0, 0.3, 0.6, 0.8, 0.9, 0.96])
_LOG_WEIGHTS = np.log([0.35, 0.15, 0.15, 0.15, 0.1, 0.1])


def share_is_below(
    share: Floats | float, events: Ints | int, trials: Ints | int, error: float
) -> np.ndarray:
    """Whether so few events rule out that their probability is `share` or more."""
    share, events, trials = (np.asarray(each)[..., None] for each in (share, events, trials))
    others = (trials - events) * (np.log1p(-_RATIOS * share) - np.log1p(-share))
    evidence = np.logaddexp.reduce(_LOG_WEIGHTS + xlogy(events, _RATIOS) + others, axis=-1)
    return evidence >= -math.log(error)


def share_bound(events: Ints | int, trials: Ints | int, error: float) -> Floats:
    """An upper bound on the probability of an event; 1 where the trials show nothing."""
    possible, ruled_out = np.zeros(np.shape(events)), np.ones(np.shape(events))
    for _ in range(20):  # by halving, so that the answer errs on the high side
        share = (possible + ruled_out) / 2
        below = share_is_below(share, events, trials, error)
        possible, ruled_out = np.where(below, possible, share), np.where(below, share, ruled_out)
    return ruled_out


def quantile_bounds(samples: Floats, tails: Floats, error: float) -> Floats:
    """For each of `tails`, a value that at most that share of the law exceeds; inf if the samples
    are too few to tell. Each errs with probability `error` at most.
    """
    count = len(samples)
    allowed, too_many = np.full(len(tails), -1), np.full(len(tails), count)
    while (too_many - allowed > 1).any():  # for the most samples that may lie above the bound
        middle = np.maximum((allowed + too_many) // 2, 0)
        below = share_is_below(tails, middle, count, error)
        allowed, too_many = np.where(below, middle, allowed), np.where(below, too_many, middle)
    descending = np.append(np.sort(samples)[::-1], np.inf)
    return descending[allowed]
