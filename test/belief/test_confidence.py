"""Confidence bounds and the slip test. Error rates are computed exactly where they can be."""

import numpy as np
import pytest
from overshoot import overshoot_probability
from scipy.stats import binomtest, norm

from safe_switch.belief.confidence import anytime_lower_bound, normal_tail, wilson_interval


@pytest.mark.parametrize(("successes", "trials"), [(0, 5), (5, 5), (27, 30), (901, 1000)])
def test_wilson_is_scipys(successes, trials):
    theirs = binomtest(successes, trials).proportion_ci(2 * norm.cdf(2.58) - 1, method="wilson")
    assert wilson_interval(successes, trials, 2.58) == pytest.approx(tuple(theirs), abs=1e-12)


def test_wilson_read_after_every_episode_overshoots_more_than_nominal():
    chance = overshoot_probability(lambda s, n: wilson_interval(s, n, 2.58)[0], 0.9, 30, 1000)
    assert normal_tail(2.58) == pytest.approx(0.005, abs=1e-4)
    # The same by simulation, with Wilson's bound as a score test; the tolerance is 4 errors.
    trials = np.arange(1, 1001)
    successes = (np.random.default_rng(0).random((10_000, 1000)) < 0.9).cumsum(axis=1)
    scores = (successes - 0.9 * trials) / np.sqrt(0.09 * trials)
    assert chance == pytest.approx((scores[:, 29:] > 2.58).any(axis=1).mean(), abs=0.007)
    assert chance > 0.03


@pytest.mark.parametrize("rate", [0.3, 0.9, 0.99])
def test_the_anytime_bound_keeps_its_error_over_all_episodes(rate):
    chance = overshoot_probability(lambda s, n: anytime_lower_bound(s, n, 0.05), rate, 1, 1500)
    assert 0.001 < chance <= 0.05


def test_the_anytime_bound_closes_in_on_the_rate():
    bounds = [anytime_lower_bound(9 * n, 10 * n, 0.005) for n in (0, 3, 30, 300, 3000)]
    assert bounds == sorted(bounds) and bounds[0] == 0 and 0.89 < bounds[-1] < 0.9
