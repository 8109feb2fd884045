"""A job is called only where its success advances the task, and no load is gambled with."""

from dataclasses import replace

import numpy as np
import pytest

from safe_switch import (
    InputError,
    Observation,
    Planner,
    Problem,
    Settings,
    Simulator,
    load_scenario,
)
from safe_switch.synthesis.job_rule import JobRule
from safe_switch.twtl import parse

# The rewards lure the robot to the places of both jobs, where a job would pay like waiting.
SCENARIO = """
world: {grid: "....", cell_size: 1, speed: 1.0}
start: [0, 1]
regions: {Desk: [[0, 2]]}
jobs:
  Loaded: {at: [[0, 0]], takes: 1s, timeout: 2s, epsilon: 0.02}
  Unloaded: {at: [[0, 3]], takes: 1s, timeout: 2s, epsilon: 0.02}
task: {formula: "[Loaded]^[0,12] * [Unloaded]^[0,12]", pr_des: 0.6, epsilon: 0.05}
simulation:
  slip: 0
  rewards: [{value: 1, cells: [[0, 0], [0, 3]]}]
"""
TIMED = "task.formula=[Loaded]^[0,30s] * [Unloaded]^[0,30s]"
VARIANTS = {
    "switching": ["learning.n_sample=2", "learning.z=0.1"],
    "pruning": ["learning.method=pruning"],
    "shielded": ["learning.method=shielded"],
    "certified": ["learning.method=certified"],
    "renewing": ["learning.method=certified", "learning.reward_model=renewing"],
    "strict seconds": ["learning.method=certified", TIMED, "task.deadlines=strict"],
    "strict shielded": ["learning.method=shielded", TIMED, "task.deadlines=strict"],
}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "jobs.yaml").write_text(SCENARIO)
    return lambda *changes: load_scenario(tmp_path / "jobs.yaml", changes)


def episodes(planner, scenario, count):
    robot = Simulator(scenario.truth, scenario.problem.start, 0)
    for _ in range(count):
        outcome = planner.observe(robot.observe())
        while outcome is None:
            outcome = planner.observe(robot.step(planner.act()))
        yield outcome


def calls(actions):
    return [action[3:] for action in actions if action.startswith("Do ")]


def done(outcome):
    """The calls that succeeded."""
    steps = zip(outcome.actions, outcome.states[1:], strict=True)
    return calls(action for action, state in steps if isinstance(state, str))


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_episode_loads_and_then_unloads_or_does_neither(variant, scenario):
    loaded = scenario(*VARIANTS[variant])
    outcomes = list(episodes(Planner(loaded.problem, loaded.settings), loaded, 10))
    for outcome in outcomes:
        assert done(outcome) == ["Loaded", "Unloaded"] * outcome.satisfied
    assert any(outcome.satisfied for outcome in outcomes)


@pytest.mark.parametrize(("method", "doubted"), [("switching", 0), ("certified", 1)])
def test_a_doubted_job_is_tried_in_its_turn_and_trusted_again(method, doubted, scenario):
    loaded = scenario()
    planner, prior = Planner(loaded.problem, Settings(method=method)), loaded.problem.prior
    job = loaded.jobs[doubted]
    planner.monitor.blocked((prior.index[job.places[0]], prior.actions.index(job.action)), -5)
    for outcome in episodes(planner, loaded, 8):
        assert done(outcome) == ["Loaded", "Unloaded"] * outcome.satisfied
    assert outcome.guaranteed and not planner.monitor.doubts()


def test_nothing_is_loaded_while_the_way_to_deliver_it_is_closed(scenario):
    loaded = scenario("start=[0, 0]")
    planner = Planner(loaded.problem, Settings(method="certified"))
    planner.keep_out([(0, 3)])
    assert not any(calls(outcome.actions) for outcome in episodes(planner, loaded, 2))


def test_pruning_loads_nothing_that_there_is_no_time_to_deliver(scenario):
    loaded = scenario("start=[0, 0]", "task.formula=[Loaded]^[0,1] * [Unloaded]^[0,1]")
    planner = Planner(loaded.problem, Settings(method="pruning", allow_unproven=True))
    assert not any(calls(outcome.actions) for outcome in episodes(planner, loaded, 2))


def test_no_job_can_be_put_in_the_learners_place(scenario):
    loaded = scenario("start=[0, 0]", "task.formula=[!Desk]^[0,5]")
    planner = Planner(loaded.problem)
    planner.observe(Observation((0, 0), frozenset(), 0.0))
    with pytest.raises(InputError, match="not 'Do Loaded'"):
        planner.substitute("Do Loaded")


@pytest.mark.parametrize("name", ["StepShield", "SwitchingShield"])
def test_an_agent_that_is_keen_on_jobs_delivers_each_load_once(name, scenario):
    pytest.importorskip("gymnasium", reason="Gymnasium is not installed")
    from safe_switch import gym

    wrapper = getattr(gym, name)
    loaded, taken = scenario(), []
    prior, random = loaded.problem.prior, np.random.default_rng(0)

    class Recorded(gym.ScenarioEnv):
        def step(self, action):
            taken.append(prior.actions[action])
            return super().step(action)

    shielded = loaded.problem if wrapper is gym.StepShield else Planner(loaded.problem)
    env = wrapper(Recorded(loaded), shielded)
    for _ in range(6):
        env.reset(seed=0)
        while not any(env.step(int(random.integers(len(prior.actions))))[2:4]):
            pass
    assert calls(taken) and calls(taken) == ["Loaded", "Unloaded"] * (len(calls(taken)) // 2)


@pytest.mark.parametrize(
    ("task", "read", "permitted"),
    [
        ("[Loaded]^[0,9] * [Loaded]^[0,9]", ["", "Loaded"], ["Loaded"]),
        ("[Loaded]^[5,9]", [""], []),
        ("[Loaded]^[0,9] & [Unloaded]^[0,9]", ["", "Unloaded"], ["Loaded"]),
        ("[Loaded]^[0,2]", ["", "", "", ""], []),
        ("[Loaded]^[0,9] * [Unloaded]^[0,9] & H^25 !Desk", ["", "Loaded"], ["Unloaded"]),
        ("F[0,20] (Loaded & F[0,6] Unloaded)", ["", "Loaded", "", ""], ["Unloaded"]),
        ("([Loaded]^[0,9] * [Unloaded]^[0,9]) | [Desk]^[0,5]", [""], ["Loaded"]),
        ("G[0,9] (Loaded -> F[0,3] Desk) & G[0,9] !Unloaded", [""], []),
        ("F[0,9] Desk", [""], []),
    ],
)
def test_which_jobs_advance_a_task(task, read, permitted, scenario):
    prior = scenario().problem.prior
    product = replace(Problem(prior, (0, 1), parse(task), 0.5), strict=True).product
    automaton_state = product.automaton.initial
    for label in read:
        automaton_state = product.automaton.step(automaton_state, frozenset(label.split()))
    rule, states = JobRule(product), np.arange(len(prior.states))
    jobs = (rule.permits(states, np.full_like(states, automaton_state)) & rule.jobs).any(axis=0)
    assert calls(np.array(prior.actions)[jobs]) == permitted
