"""Mistakes in calls of the Python API get one clear error, and odd values work."""

from dataclasses import replace

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import (
    Branch,
    InputError,
    Observation,
    Planner,
    Prior,
    Problem,
    Simulator,
    Successors,
    Truth,
    optimal_reward,
    simulate,
)
from safe_switch.twtl import parse


@pytest.mark.parametrize("reward", [None, "1", np.ones(2), float("nan")])
def test_a_reward_that_is_no_number(reward):
    with pytest.raises(InputError, match="a reward must be a number"):
        Planner(short().problem).observe(Observation((0, 7), frozenset(), reward))


def test_a_formula_as_text_a_start_as_a_number_and_a_known_reward_that_is_none():
    prior = Prior.from_transitions({"0": {"stay": Successors(["0"])}}, {"0": ["A"]})
    with pytest.raises(InputError, match=r"twtl\.parse"):
        Problem(prior, 0, "[A]^[0,3]", 0.5)
    truth = Truth.with_slip(prior, 0, [0])
    assert Simulator(truth, 0).observe().state == "0"
    with pytest.raises(InputError, match="the start 1 is not a state"):
        Simulator(truth, 1)
    with pytest.raises(InputError, match="branch's reward"):
        Prior.from_transitions({"0": {"stay": [Branch("0", 1, reward=float("nan"))]}}, {})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["fixed", "rare", "renewing"])
@pytest.mark.parametrize("scale", [0, 1e-170])
def test_rewards_of_next_to_nothing(model, scale):
    scenario = short("learning.method=certified", f"learning.reward_model={model}")
    truth = replace(scenario.truth, rewards=scale * (1 + scenario.truth.rewards))
    assert all(outcome.guaranteed for outcome in simulate(replace(scenario, truth=truth), 3))


def test_the_optimum_is_the_truths_where_the_prior_can_promise_nothing():
    """A linear program over occupation measures gives 1.5263."""
    transitions = {
        "A": {"stay": Successors(["A"]), "go": Successors(["B"], ["A"]), "jump": Successors(["X"])},
        "B": {"stay": Successors(["B"]), "go": Successors(["A"])},
        "X": {"stay": Successors(["X"])},
    }
    prior = Prior.from_transitions(transitions, {"B": ["b"]}, epsilon=0.5)
    problem = Problem(prior, "A", parse("F[0,2] b"), 0.9)
    best = optimal_reward(problem, Truth.with_slip(prior, 0, [1, 0, 0]))
    assert best == pytest.approx(1.5263, abs=1e-3)
