"""A safe epsilon from recorded steps."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest
from support.command import call
from support.small_scenarios import flags, short

from safe_switch import InputError, Truth, simulate
from safe_switch.reports.calibration import calibrate


def test_it_is_the_exact_binomial_bound(tmp_path):
    call("run", *flags(), "--episodes", 200, "--out", tmp_path)
    (found,) = call("calibrate", tmp_path, "--json").lines
    test = binomtest(found["slips"], found["steps"], alternative="less")
    assert found["epsilon"] == pytest.approx(test.proportion_ci(0.99).high + 0.0005, abs=0.0005)
    assert 0.1 < found["epsilon"] < 0.14 and not found["trouble"]
    assert f"Safe epsilon: {found['epsilon']}" in call("calibrate", tmp_path).out


def test_a_slippery_place_is_not_averaged_away():
    scenario = short()
    prior, truth = scenario.problem.prior, scenario.truth
    ice = (np.arange(len(prior.states)) == prior.index[5, 6])[:, None, None]
    slippery = Truth.with_slip(prior, 0.45, truth.rewards).probabilities
    icy = replace(truth, probabilities=np.where(ice, slippery, truth.probabilities))
    result = calibrate(prior, simulate(replace(scenario, truth=icy), 300), 0.99)
    assert result.epsilon >= 0.45 and "from [5, 6]" in result.trouble[0]


def test_no_steps_give_no_epsilon():
    with pytest.raises(InputError, match="no step"):
        calibrate(short().problem.prior, [], 0.99)
