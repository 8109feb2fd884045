"""From the steps of a random walk to what places, actions and waiting are worth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.reward_worlds import hall, paying, truth_of, wander

from safe_switch.belief.rewards.exploration import ExplorationSchedule
from safe_switch.belief.rewards.reward_models import advise
from safe_switch.belief.rewards.step_statistics import StepStatistics

PRIOR = hall(4, 5)
SIZE = len(PRIOR.states)
REWARDS = paying(PRIOR, lambda *cell: {(1, 1): 8, (2, 3): 4}.get(cell, 0))
MOVING = np.broadcast_to(np.array(PRIOR.actions)[:, None] != "Stay", PRIOR.successors.shape)
KINDS = {
    "fixed": {},
    "noisy": {"reward_noise": 3.0},
    "costs": {"step_rewards": -2.0 * MOVING, "reward_noise": 0.3},
    "rare": {"chance": np.where(REWARDS > 0, 0.1, 1.0)},
    "renewing": {"renews_in": np.where(REWARDS > 4, 12.0, 40.0), "reward_noise": 0.2},
}


@pytest.fixture(scope="module")
def walks():
    return {name: wander(truth_of(PRIOR, REWARDS, **more), 3000) for name, more in KINDS.items()}


def expected(statistics):
    decomposition = statistics.decomposition()
    return decomposition.places[PRIOR.successors] + (
        0 if decomposition.steps is None else decomposition.steps
    )


def test_noise_is_not_taken_for_an_effect_of_actions(walks):
    assert (
        walks["fixed"].decomposition().steps is None
        and walks["noisy"].decomposition().steps is None
    )
    assert walks["noisy"].decomposition().noise == pytest.approx(9, rel=0.1)


def test_a_cost_of_moving_is_charged_to_every_move_tried_or_not(walks):
    errors = expected(walks["costs"]) - (REWARDS[PRIOR.successors] - 2 * MOVING)
    assert np.abs(errors[PRIOR.possible]).max() < 0.15


def test_a_reward_of_one_transition_stays_with_it():
    toll = np.zeros(PRIOR.successors.shape)
    toll[PRIOR.index[1, 2], PRIOR.actions.index("E"), 0] = -30
    statistics = wander(truth_of(PRIOR, REWARDS, step_rewards=toll), 3000)
    often = statistics.snapshot()["transitions"] > 5
    assert np.abs(expected(statistics) - REWARDS[PRIOR.successors] - toll)[often].max() < 0.1


def test_a_cost_that_comes_only_sometimes_leaves_hope_for_the_other_ways_in():
    statistics, pit = wander(truth_of(PRIOR, np.full(SIZE, -1.0)), 300), PRIOR.index[3, 4]
    west = PRIOR.index[3, 3], PRIOR.actions.index("E")
    for reward in [-1.0, -100.0] * 20:
        statistics.add(*west, 0, reward, 1)
    decomposition = statistics.decomposition()
    optimistic = expected(statistics) + decomposition.step_bonuses
    assert optimistic[(*west, 0)] < -30
    others = PRIOR.possible & (PRIOR.successors == pit)
    others[west] = False
    assert optimistic[others] == pytest.approx(-1)
    assert not decomposition.step_bonuses[PRIOR.successors != pit].any()


def test_each_place_gets_its_value_and_its_time_to_grow_back(walks):
    fit, places = walks["renewing"].renewal.fit(), REWARDS > 0
    assert fit.values == pytest.approx(REWARDS, abs=0.5)
    assert fit.periods[places] == pytest.approx([12, 40], rel=0.2)  # they are tried 30% apart


@pytest.mark.parametrize("chosen", ["fixed", "rare", "renewing"])
@pytest.mark.parametrize("kind", KINDS)
def test_it_says_which_model_would_fit(walks, kind, chosen):
    fitting, advice = kind if kind in ("rare", "renewing") else "fixed", advise(walks[kind], chosen)
    assert advice is None if fitting == chosen else f"reward_model to '{fitting}'" in advice


def test_one_large_reward_gets_no_advice():
    statistics, stay = StepStatistics(PRIOR), PRIOR.actions.index("Stay")
    for reward in [60.0] + [0.0] * 200:
        statistics.add(0, stay, 0, reward, 1)
    assert advise(statistics, "fixed") is None


def test_a_places_moments_are_those_of_its_rewards():
    statistics, rewards = StepStatistics(PRIOR), np.random.default_rng(0).exponential(size=50) + 1e6
    for reward in rewards:
        statistics.add(0, PRIOR.actions.index("Stay"), 0, reward, 1)
    sums = statistics.squares[0], statistics.cubes[0]
    assert sums == pytest.approx([50 * stats.moment(rewards, n) for n in (2, 3)], rel=1e-6)


def test_evidence_carries_over_to_a_prior_with_more_outcomes_and_back(walks):
    successors = np.concatenate([PRIOR.successors, PRIOR.successors[..., :1]], axis=2)
    wider = StepStatistics(replace(PRIOR, successors=successors))
    wider.restore(walks["noisy"].snapshot())
    back = StepStatistics(PRIOR)
    back.restore(wider.snapshot())
    assert wider.decomposition().places == pytest.approx(walks["noisy"].decomposition().places)
    assert np.array_equal(back.probabilities(), walks["noisy"].probabilities())


def test_a_survey_comes_again_ever_more_seldom_and_passes_over_what_cannot_be_reached():
    schedule, looks = ExplorationSchedule(np.ones(SIZE, bool)), []
    for step in range(90_000):
        reachable = np.flatnonzero(schedule.due[:-1]) if schedule.under_way else ()
        state = reachable[0] if len(reachable) else 0
        looks += [step] * int(state == 5)
        schedule.visit(state)
    assert len(looks) >= 4 and looks[0] < SIZE
    assert np.diff(looks)[-1] > 2 * np.diff(looks)[0]
