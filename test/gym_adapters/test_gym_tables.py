"""Models from toy-text tables, and what is refused."""

import pickle

import pytest

from safe_switch import (
    Feasibility,
    InputError,
    Planner,
    Problem,
    Settings,
    find_optimum,
    optimal_reward,
)
from safe_switch.twtl import parse

gymnasium = pytest.importorskip("gymnasium", reason="Gymnasium is not installed")

from rl_problems import TableEnv  # noqa: E402

from safe_switch.gym import StepShield, prior_from_table, run_planner, truth_from_table  # noqa: E402


def certified(problem):
    return Planner(problem, Settings(method="certified"))


def test_a_margin_widens_each_probability_that_is_above_0():
    row = [(0.25, 0, 0, False), (0.7, 1, 0, False), (0.05, 0, 0, False), (0.0, 2, 0, True)]
    prior = prior_from_table([[row]] * 3, {}, margin=0.35)
    assert prior.successors[0, 0].tolist() == [1, 0] and not prior.terminal.any()
    assert prior.low[0, 0] == pytest.approx([0.35, 0])
    assert prior.high[0, 0] == pytest.approx([1, 0.65])


def test_a_state_can_be_both_passed_through_and_ended_in():
    go, stop = 0, 1
    table = {s: {go: [(1, 1 - s, 0, False)], stop: [(1, s, 5 * s, True)]} for s in (0, 1)}
    prior = prior_from_table(table, {"far": [1]}, margin=0, known_rewards=True)
    problem = Problem(prior, 0, parse("G[2,4] far"), 1.0, resets=True)
    (outcome,) = run_planner(certified(problem), TableEnv(table, 0), 1)
    assert (outcome.states, outcome.reward, outcome.satisfied) == (("0", "1", "1 ended"), 5, True)


@pytest.mark.parametrize("back", [0, 1])
def test_a_start_that_also_ends_episodes_keeps_its_moves(back):
    """Out and home again, or a single step that may stay."""
    table = [[[(0.5, 1, 1, False), (0.5, back, 1, not back)]], [[(1, 0, 1, True)]]]
    prior = pickle.loads(pickle.dumps(prior_from_table(table, {"wet": [1]}, margin=0)))
    problem = Problem(prior, 0, parse("G[0,5] !wet"), 0.9, resets=True)
    assert Feasibility(problem, certified=True).bounds[0] == (0.0 if back else 0.5)
    problem = Problem(prior, 0, parse("F[0,5] wet"), 0.4, resets=True)
    assert optimal_reward(problem, truth_from_table(table, problem.prior)) == (2 if back else 1.5)
    with pytest.raises(InputError, match=r"from problem\.prior"):
        optimal_reward(problem, truth_from_table(table, prior))
    assert all(each.guaranteed for each in run_planner(certified(problem), TableEnv(table, 0), 5))


def test_the_verdict_of_an_episode_that_was_cut_short_comes_with_the_reset():
    lake = gymnasium.make("FrozenLake-v1", is_slippery=False)
    prior = prior_from_table(lake.unwrapped.P, {"goal": [15]}, margin=0)
    shielded = StepShield(lake, Problem(prior, 0, parse("F[0,20] goal"), 1.0, resets=True))
    assert "played_on_satisfied" not in shielded.reset(seed=0)[1]
    assert not shielded.step(0)[4]["satisfied"] and shielded.reset()[1]["played_on_satisfied"]


def test_an_optimum_that_settles_slowly_is_given_with_its_error():
    table = [[[(0.99, s, 1 - s, False), (0.01, 1 - s, s, False)]] for s in (0, 1)]
    prior = prior_from_table(table, {"a": [0, 1]}, margin=0)
    best = find_optimum(Problem(prior, 0, parse("G[0,2] a"), 0.9), truth_from_table(table, prior))
    assert abs(best.reward - 1) <= best.error < 0.008


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ([(0.5, 0, 0, False), (0.4, 0, 0, False)], "action 0 in state 0 sum to 0.9,"),
        ([], "sum to 0,"),
        ([(1.5, 0, 0, False), (-0.5, 0, 0, False)], "probability -0.5"),
        ([(float("nan"), 0, 0, False)], "probability nan"),
        ([(1, 1, 0, False)], "leads to 1, but the states are 0 to 0"),
        ([(1, 0, float("inf"), False)], "reward inf"),
        ([(1, 0)], "list of .probability, next state"),
    ],
)
def test_a_bad_row_is_named(row, cause):
    with pytest.raises(InputError, match=cause):
        prior_from_table({0: {0: row}}, {}, margin=0)


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.1, "margin": 0}, {"margin": -0.1}])
def test_one_of_epsilon_and_margin_is_needed(options):
    with pytest.raises(InputError, match="margin"):
        prior_from_table([[[(1, 0, 0, False)]]], {}, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"is_slippery": True}, "the table lists only"),
        ({"is_slippery": False, "desc": ["SHFF", "HFFF", "FFFF", "FFFG"]}, "ended the episode"),
    ],
)
def test_an_environment_that_leaves_its_table_is_stopped(options, cause):
    dry = gymnasium.make("FrozenLake-v1", is_slippery=False).unwrapped.P
    prior = prior_from_table(dry, {"goal": [15]}, margin=0)
    problem = Problem(prior, 0, parse("F[0,6] goal"), 1.0, resets=True)
    env, planner = gymnasium.make("FrozenLake-v1", **options), certified(problem)
    with pytest.raises(InputError, match=f"left its table.*{cause}"):
        list(run_planner(planner, env, 5, seed=0))
    assert planner.episode is None
    shielded = StepShield(env, problem)
    shielded.reset(seed=0)
    with pytest.raises(InputError, match=f"left its table.*{cause}"):
        for _ in range(6):
            shielded.step(0)
