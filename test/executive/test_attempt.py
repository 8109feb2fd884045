"""`task.attempt: always`: every episode does the task first, and states its bound."""

from contextlib import closing
from dataclasses import replace

import pytest
from support.command import call
from support.random_models import any_action, satisfaction
from support.small_scenarios import flags, short

from safe_switch import InputError, Planner, Prior, Problem, Settings, Successors, simulate
from safe_switch.executive.session import Session, Task
from safe_switch.store.run_file import Setup, StoredRun
from safe_switch.twtl import parse

ALWAYS = "task.attempt=always"


@pytest.fixture(scope="module")
def best():
    """The highest worst-case chance from each state."""
    problem = short().problem
    return dict(zip(problem.prior.states, satisfaction(problem, any_action(problem)), strict=True))


@pytest.mark.parametrize("method", ["switching", "certified", "shielded", "pruning"])
def test_every_episode_does_the_task_first_and_states_the_best_bound(method, best):
    scenario = short(ALWAYS, f"learning.method={method}", "simulation.slip=0")
    for outcome in simulate(scenario, 12):
        assert (outcome.mode, outcome.basis, outcome.satisfied) == ("task", "proof", True)
        assert outcome.guarantee == pytest.approx(best[outcome.states[0]], abs=2e-6)
        steps = outcome.step_modes.count("task")
        assert steps < 10 and set(outcome.step_modes[:steps]) == {"task"}


def test_check_states_the_least_bound_of_any_start(best):
    result = call("check", *flags(ALWAYS, "learning.method=pruning"))
    stated = float(result.out.split("states its own bound, which is at least ")[1][:6])
    assert min(best.values()) - 2e-4 < stated <= min(best.values())


def test_a_state_that_an_episode_can_end_in_must_be_promised_too():
    transitions = {
        "Hall": {"go": Successors(["Goal"], ["Pit"])},
        "Goal": {"go": Successors(["Goal"])},
        "Pit": {"go": Successors(["Pit"])},
    }
    prior = Prior.from_transitions(transitions, {"Goal": ["Goal"]}, 0.05)
    problem = Problem(prior, "Hall", parse("[Goal]^[0,3]"), 0.9, attempt="always")
    for method in ("switching", "certified"):
        settings = Settings(method=method, allow_unproven=True)
        assert not Planner(problem, settings).feasibility.feasible
        assert Planner(replace(problem, resets=True), settings).feasibility.feasible
    with pytest.raises(InputError, match="as_needed or always, not 'never'"):
        replace(problem, attempt="never")


def test_it_can_be_set_in_a_stored_run_and_holds_for_a_new_task(tmp_path):
    call("run", *flags("learning.method=certified"), "--episodes", 2, "--out", tmp_path)
    scenario = short(ALWAYS, "learning.method=certified")
    with closing(Session(Setup(scenario, 0, True), tmp_path)) as session:
        assert "task.attempt (was as_needed, now always)" in session.notes[0]
        session.assign(session.check(Task("[H^1 D1]^[0,20]", 0.5)))
        session.take_up_task()
        assert all(outcome.guarantee > 0.8 for outcome in session.simulate(5))
    with closing(StoredRun(tmp_path)) as stored:
        assert stored.setup().scenario.problem.attempt == "always"


def test_the_step_shield_frees_the_agent_once_the_task_is_done():
    pytest.importorskip("gymnasium", reason="Gymnasium is not installed")
    from safe_switch.gym import ScenarioEnv, StepShield

    scenario = short(ALWAYS, "simulation.slip=0")
    env = StepShield(ScenarioEnv(scenario), scenario.problem)
    info = env.reset(seed=0)[1]
    while not info["satisfied"]:
        assert info["action_mask"].sum() == 1
        info = env.step(0)[-1]
    assert info["action_mask"].sum() > 1
