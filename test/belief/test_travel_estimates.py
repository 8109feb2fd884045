import numpy as np
import pytest
from scipy import stats

from safe_switch.belief.tail_bounds import quantile_bounds, share_bound, share_is_below
from safe_switch.belief.travel_estimates import (
    TRY,
    Evidence,
    anchors_for,
    contradict_mean_blockage,
    estimate,
)
from safe_switch.mdp.travel_bounds import ARRIVAL_TAILS


@pytest.mark.parametrize("share", [0.004, 0.05, 0.5])
def test_a_true_share_is_seldom_ruled_out_however_often_it_is_tested(share):
    """Exactly, by carrying the law of the count of events through 1,500 trials."""
    counts, wrong = np.ones(1), 0.0
    for trials in range(1, 1501):
        counts = np.convolve(counts, [1 - share, share])
        few = np.arange(int(share * trials) + 1)
        ruled_out = few[share_is_below(share, few, trials, 0.05)]
        wrong += counts[ruled_out].sum()
        counts[ruled_out] = 0
    assert 0.01 < wrong <= 0.05


@pytest.mark.parametrize(("events", "trials"), [(0, 300), (10, 1000), (300, 1000)])
def test_a_bound_on_a_share_is_a_little_above_clopper_and_pearson_s(events, trials):
    fixed_sample = stats.beta.ppf(0.99, events + 1, trials - events)
    assert fixed_sample < share_bound(events, trials, 0.01) < 1.3 * fixed_sample


def test_too_few_samples_bound_no_rare_tail():
    common, rare = quantile_bounds(np.arange(100.0), np.array([0.5, 0.01]), 0.01)
    assert 50 < common < 75 and rare == np.inf


def seconds(random, nominal):
    """A slowdown with a heavy tail, and now and then a delay."""
    slowdown = 1 + 0.05 * random.pareto(3, nominal.shape)
    delay = (random.random(nominal.shape) < 0.1) * random.exponential(3, nominal.shape)
    return slowdown * nominal + delay


def test_pooled_bounds_hold_for_moves_of_every_length():
    """Also for lengths that were never driven. Each true tail is estimated from 200,000 draws."""
    random, log = np.random.default_rng(0), np.zeros(4000, TRY)
    log["nominal"] = log["from_rest"] = np.exp(random.uniform(np.log(3), np.log(30), len(log)))
    log["took"], log["straight"] = seconds(random, log["nominal"]), random.random(len(log)) < 0.5
    log["failed"] = random.random(len(log)) < 0.02
    bounds = estimate(log, 0, Evidence(end=len(log)), anchors_for(np.array([1.0, 90.0])), 0.05)

    assert 0.02 < bounds.failure_share < 0.035 and not bounds.blockages_last
    for nominal in (1.0, 4.0, 11.0, 29.0, 90.0):
        times = bounds.arrival_times(np.array([nominal]), np.array([True]))[0]
        truth = seconds(random, np.full(200_000, nominal))
        assert ((truth[:, None] > times).mean(axis=0) <= ARRIVAL_TAILS).all()
        assert np.isfinite(times[:8]).all()
        if 3 < nominal < 30:
            assert times[0] < 1.05 * np.quantile(truth, 1 - ARRIVAL_TAILS[0])


@pytest.mark.parametrize(("true_mean", "contradicted"), [(60, False), (15, True), (300, True)])
def test_retries_contradict_a_wrong_mean_length_of_blockages(true_mean, contradicted):
    log = np.zeros(400, TRY)
    log["retry"], log["took"] = 1, 20.0
    log["failed"] = np.random.default_rng(0).exponential(true_mean, len(log)) > 20
    assert contradict_mean_blockage(log, 60.0) == contradicted
