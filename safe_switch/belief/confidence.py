"""Confidence bounds on a success rate."""

from __future__ import annotations

import math


def wilson_interval(successes: int, trials: int, z: float) -> tuple[float, float]:
    """`Pr_low` and `Pr_up` (equations 11 and 10). They hold for a number of trials fixed before."""
    if trials == 0:
        return 0.0, 1.0
    centre = successes + z * z / 2
    radius = z * math.sqrt(successes * (trials - successes) / trials + z * z / 4)
    total = trials + z * z
    low = 0.0 if successes == 0 else (centre - radius) / total
    return low, 1.0 if successes == trials else (centre + radius) / total


def normal_tail(z: float) -> float:
    """The one-sided error that a `z` stands for."""
    return math.erfc(z / math.sqrt(2)) / 2


def anytime_lower_bound(successes: int, trials: int, error: float) -> float:
    """A bound that exceeds the true rate at some number of trials with probability ≤ `error`.

    The likelihood of the data under Jeffreys' mixture of rates, over that under the true rate, is a
    martingale of mean 1. By Ville's inequality it ever reaches 1/`error` with at most that
    probability, so the rates at which it has are ruled out.
    """
    failures = trials - successes
    if successes == 0:
        return 0.0
    mixture = math.lgamma(successes + 0.5) + math.lgamma(failures + 0.5) - math.lgamma(trials + 1)
    threshold = mixture - math.log(math.pi) + math.log(error)
    ruled_out, possible = 0.0, successes / trials
    for _ in range(40):  # by halving, so that the answer errs on the low side
        rate = (ruled_out + possible) / 2
        if successes * math.log(rate) + failures * math.log1p(-rate) <= threshold:
            ruled_out = rate
        else:
            possible = rate
    return ruled_out
