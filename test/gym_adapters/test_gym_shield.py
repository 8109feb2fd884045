"""`StepShield`, against agents that try to fail, and with the tools that agents come with."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import Branch, GuaranteeError, InputError, Prior, Problem, Truth
from safe_switch.twtl import parse

gymnasium = pytest.importorskip("gymnasium", reason="Gymnasium is not installed")

from episode_log import log_episodes  # noqa: E402
from rl_problems import BENCHMARKS, TableEnv  # noqa: E402

from safe_switch.gym import ScenarioEnv, StepShield, prior_from_table  # noqa: E402

STREAMING = BENCHMARKS["MediaStreaming"]


class Scripted(TableEnv):
    """The test chooses the outcome of each step."""

    outcome = 0

    def step(self, action):
        self.row = self.P[self.s][action]
        _, self.s, reward, terminated = self.row[self.outcome]
        return self.s, reward, terminated, False, {}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("text", ["G[0,3] !bad", "!bad U[0,3] goal"])
def test_the_worst_agent_in_the_worst_world_gets_pr_des_exactly(seed, text):
    """Every sequence of actions and outcomes is played, with the chances at either extreme."""
    rng, margin, bad, goal = np.random.default_rng(seed), 0.05, 3, 4

    def row():
        chance, (one, other) = rng.uniform(0.6, 0.9), rng.choice(5, 2, replace=False).tolist()
        return [(chance, one, 0, one == goal), (1 - chance, other, 0, other == goal)]

    table = {state: {action: row() for action in range(3)} for state in range(5)}
    prior = prior_from_table(table, {"bad": [bad], "goal": [goal]}, margin=margin)

    def worst(outcomes, entries):
        first = entries[0][0] + margin * np.sign(outcomes[1] - outcomes[0])
        return first * outcomes[0] + (1 - first) * outcomes[1]

    @cache
    def best(state, left):
        if state in (bad, goal) or not left:
            return float(state == goal or (state != bad and "G" in text))
        rows = table[state].values()
        return max(worst([best(to, left - 1) for _, to, *_ in each], each) for each in rows)

    pr_des = 0.8 * best(0, 3)
    env = StepShield(Scripted(table, 0), Problem(prior, 0, parse(text), pr_des, resets=True))

    def play(history):
        env.reset()
        for action, env.unwrapped.outcome in history:
            *_, terminated, truncated, info = env.step(action)
        entries, state = history and env.unwrapped.row, env.unwrapped.s
        if history and (terminated or truncated or state == bad):
            assert info["satisfied"] == best(state, 0)
            return best(state, 0), entries
        values = []
        for action in range(3):
            (first, taken), (second, _) = (play([*history, (action, n)]) for n in (0, 1))
            values.append(worst([first, second], taken))
        return min(values), entries

    assert play([])[0] >= pr_des - 1e-12


def test_an_agent_that_starves_the_buffer_and_resets_at_will_takes_only_the_risk_allowed():
    inner = STREAMING.make()
    episodes = log_episodes(inner, {0})
    env = StepShield(inner, STREAMING.problem())
    env.reset(seed=0)
    for step in range(20_000):
        permitted = env.action_masks()[0]
        seen, reward, terminated, truncated, info = env.step(0)
        assert (info["replaced"], info["action"], reward) == (
            (0, 0, 0) if permitted else (1, 1, -1)
        )
        assert (info["action_mask"] == env.action_masks()).all()
        if terminated or truncated:
            assert (seen["time_left"], seen["progress"]) == (0, info["satisfied"])
        if terminated or truncated or step % 53 == 0:
            env.reset()
    steps, _, starved = np.array(episodes[:-1]).T
    assert ((steps == 40) | starved.astype(bool)).all()
    assert 0.005 < starved.mean() < 0.04 + 3 * np.sqrt(0.04 / len(steps))


def lake(**options):
    env = gymnasium.make("FrozenLake-v1", **options)
    prior = prior_from_table(env.unwrapped.P, {"hole": [5, 7, 11, 12], "goal": [15]}, margin=0)
    return env, Problem(prior, 0, parse("F[0,100] goal"), 0.7, resets=True)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_it_passes_the_checker():
    from gymnasium.utils.env_checker import check_env

    check_env(StepShield(*lake()), skip_render_check=True)


def test_pixels_in_vectorised_environments():
    _, problem = lake()
    space = gymnasium.spaces.Box(0, 255, (4, 4, 1), np.uint8)

    def make():
        pixels = gymnasium.wrappers.TransformObservation(
            lake()[0], lambda state: 255 * np.eye(16, dtype=np.uint8)[state].reshape(4, 4, 1), space
        )
        with pytest.raises(InputError, match="give state_of"):
            StepShield(pixels, problem)
        return StepShield(pixels, problem, state_of=lambda env: env.unwrapped.s)

    envs, crossed = gymnasium.vector.SyncVectorEnv([make] * 4), []
    envs.reset(seed=0)
    envs.action_space.seed(0)
    while len(crossed) < 200:
        seen, rewards, terminated, truncated, _ = envs.step(envs.action_space.sample())
        crossed += rewards[terminated | truncated].tolist()
    assert seen in envs.observation_space and seen["observation"].shape == (4, 4, 4, 1)
    assert np.mean(crossed) > 0.7 - 0.1  # three errors


def test_a_scenario_without_resets_is_shielded_from_wherever_the_agent_ends():
    scenario = short()
    env, satisfied = StepShield(ScenarioEnv(scenario), scenario.problem), []
    env.reset(seed=0)
    env.action_space.seed(0)
    while len(satisfied) < 150:
        *_, truncated, info = env.step(env.action_space.sample())
        if truncated:
            satisfied.append(info["satisfied"])
            env.reset()
    assert np.mean(satisfied) > scenario.problem.pr_des - 0.11  # three errors


def test_seconds_are_counted():
    def moves(here, there):
        return {"wait": [Branch(here, 1, seconds=(1, 2))], "go": [Branch(there, 1, seconds=(3, 5))]}

    transitions = {"a": moves("a", "b"), "b": moves("b", "a")}
    prior = Prior.from_transitions(transitions, {"b": ["Dock"]}, tick=1.0)
    problem = Problem(prior, "a", parse("[Dock]^[0,20s]"), 1.0, resets=True)
    scenario = replace(short(), problem=problem, truth=Truth.with_slip(prior, 0, [0, 0]))
    env = StepShield(ScenarioEnv(scenario), problem)
    for seed in range(10):
        env.reset(seed=seed)
        seconds, info = 0, {"labels": []}
        while not info["labels"]:
            info = env.step(0)[-1]
            seconds += info["took"]
        assert 16 < seconds <= 20 and info["replaced"] and info["satisfied"]


def test_what_cannot_be_promised_is_refused():
    env, problem = lake()
    with pytest.raises(GuaranteeError):
        StepShield(env, Problem(problem.prior, 0, problem.formula, 0.8, resets=True))
    near_the_goal = StepShield(env, Problem(problem.prior, 14, problem.formula, 0.8, resets=True))
    with pytest.raises(GuaranteeError, match=r"begins in 0, .* 0\.7442"):
        near_the_goal.reset()
    with pytest.raises(gymnasium.error.ResetNeeded):
        near_the_goal.step(0)
    shielded = StepShield(env, problem)
    shielded.reset()
    for action in (4, -1, 0.5, "left", None, np.array([0, 1])):
        with pytest.raises(InputError, match="from 0 to 3"):
            shielded.step(action)


def test_a_time_limit_that_would_break_the_promise_is_an_error():
    env = StepShield(gymnasium.wrappers.TimeLimit(STREAMING.make(), 1), STREAMING.problem())
    env.reset()
    with pytest.raises(InputError, match="39 steps before"):
        env.step(1)


def test_a_job_that_ended_the_last_episode_does_not_count_for_the_next():
    offers = {"stay": [Branch("dock", 1)], "load": [Branch("loaded", 1)]}
    prior = Prior.from_transitions(
        {"dock": offers, "loaded": offers}, {"loaded": ["Loaded"]}, sites={"loaded": "dock"}
    )
    problem = Problem(prior, "dock", parse("F[0,1] Loaded"), 1.0)
    scenario = replace(short(), problem=problem, truth=Truth.with_slip(prior, 0, [0, 0]))
    env = StepShield(ScenarioEnv(scenario), problem)
    for _ in range(2):
        assert not env.reset()[1]["satisfied"]
        assert env.step(0)[-1]["replaced"]


def test_maskable_ppo_never_has_an_action_replaced():
    contrib = pytest.importorskip("sb3_contrib", reason="sb3-contrib is not installed")
    env, infos = StepShield(STREAMING.make(), STREAMING.problem()), []

    def record(local, _):
        infos.extend(local["infos"])
        return True

    contrib.MaskablePPO("MultiInputPolicy", env, n_steps=512, n_epochs=1, seed=0).learn(512, record)
    assert not any(info["replaced"] for info in infos)
    assert not all(info["action_mask"].all() for info in infos)
