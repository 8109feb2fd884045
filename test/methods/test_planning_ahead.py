"""Plans that are made while the robot drives. Small problems are passed off as large here."""

import threading
from collections import Counter

import pytest
from executive.test_exact_guarantee import examine
from support.random_models import random_problem, random_table
from support.small_scenarios import short

from safe_switch import Planner, Settings, Simulator
from safe_switch.executive.loop import drive
from safe_switch.methods import certified, planning_ahead
from safe_switch.methods.planning_ahead import BackgroundCall


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(planning_ahead, "INSTANT_WORK", 0)
    monkeypatch.setattr(planning_ahead, "LAG_WORK", 10_000)
    monkeypatch.setattr(certified, "_LARGE", 0)


def scenario_of(model):
    changes = (
        "learning.method=certified",
        "simulation.reward_noise=1",
        "task.formula=[H^1 P]^[0,20]",
    )
    return short(*changes, f"learning.reward_model={model}")


def paths(scenario, episodes, resumed=False):
    planner = Planner(scenario.problem, scenario.settings, seed=3)
    robot, found = Simulator(scenario.truth, scenario.problem.start, 3), []
    for count in range(1, episodes + 1):
        found += [outcome.states for outcome in drive(planner, robot, count)]
        if resumed:
            learned, planner = (
                planner.snapshot(),
                Planner(scenario.problem, scenario.settings, seed=3),
            )
            planner.restore(learned)
            planner.prepare(wait=True)
    return found


@pytest.mark.parametrize("model", ["fixed", "renewing"])
def test_a_run_depends_neither_on_when_plans_are_made_nor_on_being_resumed(model, monkeypatch):
    scenario = scenario_of(model)
    threaded = paths(scenario, 6)
    assert paths(scenario, 6, resumed=True) == threaded
    monkeypatch.setattr(
        BackgroundCall, "start", lambda work: work
    )  # each is made only when it is due
    assert paths(scenario, 6) == threaded


def test_no_plan_is_made_in_the_thread_that_acts(monkeypatch):
    scenario, threads = scenario_of("fixed"), Counter()
    free_plan = certified._PlanInputs._free_plan

    def watched(*arguments):
        threads[threading.current_thread() is threading.main_thread()] += 1
        return free_plan(*arguments)

    monkeypatch.setattr(certified._PlanInputs, "_free_plan", watched)
    planner = Planner(scenario.problem, scenario.settings)
    planner.prepare()
    list(drive(planner, Simulator(scenario.truth, scenario.problem.start), 3))
    assert threads[False] > 10 and threads[True] == 0


def test_an_error_in_the_background_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        BackgroundCall(lambda: 1 / 0).start().result()


@pytest.mark.parametrize("model", ["fixed", "renewing"])
def test_plans_that_take_over_late_keep_the_guarantee(model, monkeypatch):
    monkeypatch.setattr(planning_ahead, "LAG_WORK", 200 if model == "fixed" else 800)
    settings, found = Settings(method="certified", reward_model=model), Counter()
    for seed in range(50, 58):
        problem = (
            random_table(seed, 1e-6, timed=True) if seed % 4 == 0 else random_problem(seed, 1e-6)
        )
        found += examine(problem, settings, seed, monkeypatch)
    assert found["bold"] >= 2
