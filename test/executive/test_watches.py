"""No broken assumption crashes the planner or passes silently."""

import math

import numpy as np
import pytest
from support.small_scenarios import short

from safe_switch import InputError, Observation, Planner, Simulator

METHODS = ["switching", "pruning", "certified"]


def begun(method="switching"):
    scenario = short(f"learning.method={method}")
    planner, robot = Planner(scenario.problem, scenario.settings), Simulator(scenario.truth, (0, 7))
    planner.observe(robot.observe())
    return scenario, planner, robot


def finish(planner, scenario):
    robot = Simulator(scenario.truth, planner.state)
    while (outcome := planner.observe(robot.step(planner.act()))) is None:
        pass
    return outcome


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("violation", ["moved", "transition", "labels"])
def test_a_broken_assumption_shows_in_that_outcome_alone(method, violation):
    scenario, planner, robot = begun(method)
    prior = scenario.problem.prior
    here, action = prior.index[0, 7], prior.actions.index(planner.act())
    neighbours = set(prior.successors[here].ravel()) - set(prior.successors[here, action])
    if violation == "labels":
        planner.observe(robot.step(planner.act())._replace(labels=frozenset(["D2"])))
    elif violation == "transition" and neighbours:
        planner.observe(Observation(prior.states[min(neighbours)], frozenset(), 0.0))
    else:
        violation = "moved"
        planner.observe(Observation((7, 0), frozenset(), 0.0))
    outcome = finish(planner, scenario)
    assert outcome.violations == (violation,) and not outcome.guaranteed
    assert finish(planner, scenario).guaranteed


def test_a_step_to_the_wrong_neighbour_is_a_transition_outside_the_prior():
    scenario, planner, _ = begun()
    planner.observe(Observation((0, 6), frozenset(), 0.0))
    assert planner.act() in ("S", "SE")
    planner.observe(Observation((0, 5), frozenset(), 0.0))
    assert finish(planner, scenario).violations == ("transition",)


def test_the_robots_labels_decide_the_verdict_and_a_spoilt_episode_never_helps_go():
    _, planner, robot = begun()
    outcome = None
    while outcome is None:
        arrival = robot.step(planner.act())
        outcome = planner.observe(arrival._replace(labels=arrival.labels - {"P"}))
    assert (5, 6) in outcome.states and not outcome.satisfied
    learned = planner.snapshot()
    assert (learned["method.trials"].sum(), learned["method.successes"].sum()) == (1, 0)


@pytest.mark.parametrize(
    "report",
    [
        ((2, 3), frozenset(), 0.0),
        ("nowhere", frozenset(), 0.0),
        ((0, 6), "P", 0.0),
        ((0, 6), frozenset(), math.nan),
        ((0, 6), frozenset(), math.inf),
    ],
)
def test_a_bad_report_changes_nothing(report):
    (_, planner, robot), (_, twin, twin_robot) = begun(), begun()
    planner.act()
    with pytest.raises(InputError):
        planner.observe(Observation(*report))
    planner.observe(robot.step(planner.act()))
    twin.observe(twin_robot.step(twin.act()))
    assert planner.interrupt() == twin.interrupt()
    assert np.array_equal(planner.snapshot()["reward_sums"], twin.snapshot()["reward_sums"])


def test_a_step_that_the_guarantee_rests_on_cannot_be_replaced():
    _, planner, _ = begun()
    with pytest.raises(InputError, match="cannot be replaced"):
        planner.substitute("Stay")
