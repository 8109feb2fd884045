"""The Gymnasium adapters, with Gymnasium's own checker, FrozenLake and Stable-Baselines3."""

import importlib.util

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import Feasibility, InputError, Planner, Problem, Settings, simulate
from safe_switch.twtl import parse

gymnasium = pytest.importorskip("gymnasium", reason="Gymnasium is not installed")

from safe_switch.gym import ScenarioEnv, SwitchingShield, prior_from_table, run_planner  # noqa: E402


def test_the_registered_environment_passes_the_checker():
    from gymnasium.utils.env_checker import check_env

    check_env(gymnasium.make("safe_switch/Scenario-v0", scenario=short()).unwrapped)


def test_frames_follow_the_robot():
    env = gymnasium.make("safe_switch/Scenario-v0", scenario="starter", render_mode="rgb_array")
    state, _ = env.reset(seed=0)
    first = env.render()
    assert (first == env.render()).all()
    assert any(env.step(action)[0] != state for action in range(env.action_space.n))
    above_the_status = slice(len(first) * 9 // 10)
    assert (first != env.render())[above_the_status].any(axis=2).sum() > 200


def test_this_folder_does_not_pass_for_the_old_gym_package():
    """Stable-Baselines3 tries `import gym`, and then takes whatever it finds for that package."""
    if found := importlib.util.find_spec("gym"):
        assert found.origin, "a folder named gym is on the tests' path"


@pytest.mark.parametrize("method", ["switching", "certified"])
def test_one_seed_gives_the_episodes_of_run(method):
    scenario = short(f"learning.method={method}")
    planner = Planner(scenario.problem, scenario.settings, seed=4)
    through_gym = list(run_planner(planner, ScenarioEnv(scenario), 15, seed=4))
    assert through_gym == list(simulate(scenario, 15, seed=4))


def test_an_action_into_a_wall_stays():
    env = ScenarioEnv(short())
    start, info = env.reset(seed=0)
    assert not info["action_mask"][0] and info["labels"] == ["Base"]
    assert env.step(0)[0] == start


def frozen_lake(steps=100):
    env = gymnasium.make("FrozenLake-v1", is_slippery=True, max_episode_steps=steps)
    prior = prior_from_table(env.unwrapped.P, {"Goal": [15]}, epsilon=2 / 3)
    return env, Problem(prior, 0, parse("[Goal]^[0,100]"), 0.7, resets=True)


def test_frozen_lake_is_crossed_as_often_as_promised():
    env, problem = frozen_lake()
    assert Feasibility(problem, certified=True).bounds[0] == pytest.approx(0.7442, abs=1e-4)
    planner = Planner(problem, Settings(method="certified"))
    outcomes = list(run_planner(planner, env, 60, seed=0))
    assert all(outcome.guaranteed for outcome in outcomes)
    assert all(outcome.satisfied == (outcome.reward == 1) for outcome in outcomes)
    assert np.mean([outcome.satisfied for outcome in outcomes]) > 0.7 - 0.18  # three errors


def test_an_environment_that_does_not_fit_is_refused():
    env, problem = frozen_lake(steps=50)
    planner = Planner(problem, Settings(method="certified"))
    with pytest.raises(InputError, match="max_episode_steps"):
        next(run_planner(planner, env, 1))
    with pytest.raises(InputError, match=r"Discrete\(16\)"):
        next(run_planner(planner, ScenarioEnv(short()), 1))


def shielded(*changes):
    scenario, outcomes = short("learning.confidence=anytime", *changes), []
    planner = Planner(scenario.problem, scenario.settings)
    return SwitchingShield(ScenarioEnv(scenario), planner, outcomes.append), outcomes


def test_an_agent_that_never_moves_and_resets_at_will_cannot_break_the_promise():
    env, outcomes = shielded()
    state, _ = env.reset(seed=0)
    for step in range(4000):
        arrived, _, terminated, truncated, _ = env.step(8)
        assert arrived == state  # its action is never overruled
        if terminated or truncated or step % 11 == 0:
            state, _ = env.reset()
    assert all(outcome.guaranteed for outcome in outcomes) and len(outcomes) > 300
    assert np.mean([outcome.satisfied for outcome in outcomes]) > 0.7 - 0.08


def test_a_planner_shared_by_vectorised_environments_is_refused_for_that():
    scenario = short()
    planner = Planner(scenario.problem, scenario.settings)
    envs = gymnasium.vector.SyncVectorEnv(
        [lambda: SwitchingShield(ScenarioEnv(scenario), planner)] * 2
    )
    with pytest.raises(InputError, match="a Planner of its own"):
        envs.reset(seed=0)


def test_stable_baselines_learns_under_the_shield():
    sb3 = pytest.importorskip("stable_baselines3", reason="Stable-Baselines3 is not installed")
    env, outcomes = shielded("task.formula=[H^1 P]^[0,30]")
    options = {"learning_rate": 3e-3, "gamma": 0.9, "target_update_interval": 100}
    sb3.DQN("MlpPolicy", env, exploration_fraction=0.6, seed=0, **options).learn(8000)
    rewards = [outcome.reward for outcome in outcomes]
    assert np.mean(rewards[-60:]) > 2 * np.mean(rewards[:60])
    assert np.mean([outcome.satisfied for outcome in outcomes]) > 0.7 - 0.08
