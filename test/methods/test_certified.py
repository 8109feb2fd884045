"""What `certified` earns. Tolerances allow for one seed; benchmarks/ has the means of many."""

from dataclasses import replace

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import Planner, Simulator, load_scenario, optimal_reward, simulate
from safe_switch.executive.loop import drive

CERTIFIED = "learning.method=certified"
ROOMY = [CERTIFIED, "task.formula=[H^1 P]^[0,30]"]


def with_rewards(scenario, rewards, noise=0.0):
    return replace(scenario, truth=replace(scenario.truth, rewards=rewards, reward_noise=noise))


def true_reward(scenario, outcomes):
    rows = [[scenario.problem.prior.index[state] for state in o.states[1:]] for o in outcomes]
    return scenario.truth.rewards[np.array(rows)].sum(axis=1).mean()


def test_it_is_near_the_optimum_within_tens_of_episodes():
    outcomes = list(simulate(load_scenario(None, [CERTIFIED]), 60))
    assert np.mean([outcome.reward for outcome in outcomes]) > 0.85 * 412.3
    assert {(outcome.guarantee, outcome.basis) for outcome in outcomes} == {(0.9, "proof")}


def test_the_unit_of_reward_does_not_matter():
    scenario = short(*ROOMY)
    paths = [
        [o.states for o in simulate(with_rewards(scenario, scale * scenario.truth.rewards), 12)]
        for scale in (1, 2.0**-30, 2.0**40)
    ]
    assert paths[0] == paths[1] == paths[2]


@pytest.mark.parametrize(("shift", "noise"), [(-100, 0), (0, 4), (-5, 4)])
def test_negative_and_noisy_rewards(shift, noise):
    scenario = short(*ROOMY)
    changed = with_rewards(scenario, scenario.truth.rewards + shift, noise)
    outcomes = list(simulate(changed, 100))[30:]
    assert true_reward(scenario, outcomes) > 0.85 * optimal_reward(scenario.problem, scenario.truth)


def test_forgetting_finds_a_reward_that_has_moved_sooner_than_looking_again_does():
    def episodes_to_find_it(forgetting):
        scenario = short(*ROOMY, f"learning.forgetting={forgetting}")
        rewards = scenario.truth.rewards.copy()
        rewards[scenario.problem.prior.index[6, 0]] = 40
        planner = Planner(scenario.problem, scenario.settings)
        list(drive(planner, Simulator(scenario.truth, (0, 7)), 20))
        robot = Simulator(with_rewards(scenario, rewards).truth, planner.state)
        return next(o.episode for o in drive(planner, robot, 400) if 40 in o.rewards) - 20

    assert 2 * episodes_to_find_it(0.1) < episodes_to_find_it(0)
