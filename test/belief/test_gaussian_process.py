"""What the places seen say of those near them."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support.reward_worlds import hall, paying

from safe_switch.belief.rewards import gaussian_process
from safe_switch.belief.rewards.decomposition import RewardDecomposition
from safe_switch.belief.rewards.gaussian_process import (
    NO_FIELD,
    Kernel,
    PlaceMeans,
    RadialBasis,
    fit_field,
    fit_posterior,
)


def belief_from(prior, rewards, seen, noise=0.2):
    places = (rewards + np.random.default_rng(0).normal(0, noise, len(rewards))) * seen
    variances = np.full(len(rewards), noise**2)
    decomposition = RewardDecomposition(seen.astype(float), places, None, None, noise**2, variances)
    return fit_posterior(RadialBasis(prior), decomposition, np.ones(len(rewards)))


def some(prior, share):
    return np.random.default_rng(1).random(len(prior.states)) < share


def test_the_fit_is_that_of_a_dense_gaussian_process():
    basis, random = RadialBasis(hall(9, 11, wall=True)), np.random.default_rng(0)
    states = np.sort(random.choice(basis.size, 25, replace=False))
    observed = PlaceMeans(states, random.normal(size=25), random.random(25))
    for radius, functions in basis.functions.items():
        kernel = 0.7 * (functions @ functions.T).toarray()
        assert kernel.diagonal() == pytest.approx(0.7)
        covariance = kernel[np.ix_(states, states)] + np.diag(0.3 + observed.errors)
        gain = np.linalg.solve(covariance, kernel[states]).T
        mean, variance = fit_field(basis, observed, Kernel(radius, 0.3))
        assert mean == pytest.approx(gain @ observed.means)
        assert variance == pytest.approx((kernel - gain @ kernel[states]).diagonal())
        cost = -2 * multivariate_normal.logpdf(observed.means, cov=covariance)
        ours = gaussian_process._Regression(functions[states], observed, 0.3).cost
        assert ours + 25 * np.log(2 * np.pi) == pytest.approx(cost)


def test_a_reward_reaches_its_neighbours_but_not_through_a_wall():
    prior = hall(14, 17, wall=True)
    rewards = paying(prior, lambda row, column: 3 * (row < 6 and 2 <= column < 8))
    seen = some(prior, 0.5) & (paying(prior, lambda row, column: column) < 8)
    seen[prior.index[2, 7]] = False
    posterior = belief_from(prior, rewards, seen)
    beside, beyond = prior.index[2, 7], prior.index[2, 9]
    assert posterior.estimates[beside] > 2.2 and posterior.variance_left[beside] < 0.6
    assert posterior.estimates[beyond] < 0.6 and posterior.variance_left[beyond] > 0.95


def test_the_length_scale_follows_the_size_of_the_areas():
    prior = hall(28, 28)

    def radius(side):
        squares = np.random.default_rng(side).normal(0, 2, (28, 28))
        rewards = paying(prior, lambda row, column: squares[row // side, column // side])
        return belief_from(prior, rewards, some(prior, 0.5)).kernel.radius or 0

    assert radius(1) == 0 < radius(4) < radius(14)


def test_a_single_cell_is_believed_and_keeps_every_other_in_doubt():
    prior = hall(15, 15)
    seen, needle = some(prior, 0.6), prior.index[7, 7]
    seen[needle] = True
    posterior = belief_from(prior, paying(prior, lambda *cell: 10 * (cell == (7, 7))), seen)
    assert posterior.kernel == NO_FIELD and posterior.estimates[needle] > 9
    assert (posterior.estimates + posterior.bonuses)[~seen].min() > 10
