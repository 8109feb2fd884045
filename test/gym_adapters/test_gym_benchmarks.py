"""The literature's problems, against the figures of an outside calculation."""

import numpy as np
import pytest

from safe_switch import Planner, Settings, optimal_reward

gymnasium = pytest.importorskip("gymnasium", reason="Gymnasium is not installed")

from rl_problems import BENCHMARKS, DELIVERED  # noqa: E402

from safe_switch.gym import run_planner, truth_from_table  # noqa: E402


def certified(problem):
    return Planner(problem, Settings(method="certified"))


@pytest.mark.parametrize(
    ("name", "optimum", "tolerance"),
    [
        ("ColourBomb", 1.0, 0.005),
        ("BridgeCrossing", 0.999, 0.001),
        ("MediaStreaming", -19.0, 0.05),
        ("FrozenLake8x8", 0.913, 0.001),
        ("CliffWalking", -63, 0.5),
        ("Taxi", 7.93, 0.01),
    ],
)
def test_the_optimum_of_each_benchmark(name, optimum, tolerance):
    problem = BENCHMARKS[name].problem()
    truth = truth_from_table(BENCHMARKS[name].table, problem.prior)
    assert optimal_reward(problem, truth) == pytest.approx(optimum, abs=tolerance)


def test_known_rewards_give_the_optimum_from_the_first_episode_and_any_start():
    taxi = BENCHMARKS["Taxi"]
    problem = taxi.problem(known_rewards=True)
    assert np.flatnonzero(problem.prior.terminal).tolist() == DELIVERED
    outcomes = list(run_planner(certified(problem), taxi.make(), 40, seed=0))
    assert len({outcome.states[0] for outcome in outcomes}) > 30
    for outcome in outcomes:  # no shortest delivery takes more than 18 steps
        assert outcome.guaranteed and outcome.satisfied
        assert outcome.reward == 21 - len(outcome.actions) >= 3
