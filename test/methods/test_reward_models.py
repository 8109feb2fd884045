"""What `certified` earns from rewards of each kind. Tolerances allow for one seed."""

from dataclasses import replace

import numpy as np
import pytest
from support.reward_worlds import errand, hall, paying, truth_of

from safe_switch import Planner, Simulator, load_scenario, optimal_reward, simulate
from safe_switch.executive.loop import drive

SMALL = hall(4, 5)


def mean_reward(outcomes):
    return np.mean([outcome.reward for outcome in outcomes])


def test_an_area_is_found_without_standing_on_every_cell():
    prior = hall(20, 25, wall=True)
    areas = paying(prior, lambda r, c: 3 * (4 <= r < 9 and 4 <= c < 9) + (r > 13 and c > 17))
    scenario = errand(prior, 60, truth_of(prior, areas, reward_noise=0.5))
    planner = Planner(scenario.problem, scenario.settings)
    outcomes = list(drive(planner, Simulator(scenario.truth, (0, 0)), 10))
    assert mean_reward(outcomes[6:]) > 0.8 * 3 * 52  # the way to the base and back takes 8 steps
    assert np.count_nonzero(planner.beliefs.visits) < 0.6 * len(prior.states)
    estimates, unknown = planner.method.reward_map()
    assert estimates[prior.index[6, 6]] == pytest.approx(3, abs=0.5)
    assert unknown[prior.index[6, 6]] < 0.2 < unknown[np.array(planner.beliefs.visits) == 0].min()


def test_it_looks_again_at_a_cell_that_it_had_written_off():
    before = paying(SMALL, lambda *cell: cell == (0, 1))
    after = before + paying(SMALL, lambda *cell: 20 * (cell == (3, 4)))
    scenario = errand(SMALL, 40, truth_of(SMALL, before))
    planner = Planner(scenario.problem, scenario.settings)
    list(drive(planner, Simulator(scenario.truth, (0, 0)), 3))
    assert planner.beliefs.visits[SMALL.index[3, 4]]
    outcomes = drive(planner, Simulator(truth_of(SMALL, after), planner.state), 100)
    assert any(outcome.reward > 500 for outcome in outcomes)


def test_rare_finds_the_cell_that_pays_seldom():
    rewards = paying(SMALL, lambda *cell: {(0, 1): 1, (2, 2): 6}.get(cell, 0))
    truth = truth_of(SMALL, rewards, chance=np.where(rewards > 1, 0.1, 1.0))
    late = list(simulate(errand(SMALL, 40, truth, reward_model="rare"), 30))[20:]
    assert np.mean([outcome.states.count((2, 2)) for outcome in late]) > 28


def test_the_patrol_collects_most_of_what_grows_and_is_advised_to():
    scenario = load_scenario("patrol")
    outcomes = list(simulate(scenario, 8))
    assert mean_reward(outcomes[4:]) > 0.8 * 6 * 10 * scenario.problem.horizon / 30
    assert not any(outcome.news for outcome in outcomes)
    mistaken = replace(scenario, settings=replace(scenario.settings, reward_model="fixed"))
    news = [line for outcome in simulate(mistaken, 15) for line in outcome.news]
    assert len(news) == 1 and "reward_model to 'renewing'" in news[0]


def test_a_frozen_patrol_still_goes_round():
    scenario = load_scenario("patrol")
    planner, frozen = (
        Planner(scenario.problem, scenario.settings, frozen=f) for f in (False, True)
    )
    list(drive(planner, Simulator(scenario.truth, (0, 7)), 5))
    frozen.restore(planner.snapshot())
    outcomes = list(drive(frozen, Simulator(scenario.truth, (0, 7)), 8))
    assert mean_reward(outcomes[1:]) > 0.75 * 6 * 10 * scenario.problem.horizon / 30


def test_it_stands_still_where_moving_costs():
    moving = np.broadcast_to(np.array(SMALL.actions)[:, None] != "Stay", SMALL.successors.shape)
    truth = truth_of(SMALL, np.zeros(len(SMALL.states)), step_rewards=-1.0 * moving)
    assert mean_reward(list(simulate(errand(SMALL, 40, truth), 15))[5:]) > -2


def test_known_rewards_are_earned_from_the_first_episode():
    rewards = paying(SMALL, lambda *cell: 5 * (cell == (3, 4)))
    prior = replace(SMALL, rewards=rewards[SMALL.successors])
    scenario = errand(prior, 30, truth_of(prior, rewards))
    first = next(simulate(scenario))
    assert first.reward > 0.9 * optimal_reward(scenario.problem, scenario.truth)
    assert len(set(first.states)) < 9
