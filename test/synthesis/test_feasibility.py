"""Every remedy that is offered must work, and be the least change that does."""

from dataclasses import replace

import numpy as np
import pytest
from support.random_models import random_problem, satisfaction

from safe_switch import Feasibility, GuaranteeError, Planner, Settings, load_scenario, simulate
from safe_switch.twtl import parse

TIGHT = "task.formula=[H^1 P]^[0,8] * [H^1 D1]^[0,8]"
HAZARD = [
    "regions.wet=[[6, 4]]",
    "task.formula=H^62 !wet & ([H^1 P]^[0,20] * [H^1 D1]^[0,20] * [H^1 Base]^[0,20])",
]


def test_remedies_work_and_are_minimal():
    problem = load_scenario(None, [TIGHT]).problem
    remedies = Feasibility(problem).remedies

    def works(**changes):
        return Feasibility(replace(problem, **changes)).feasible

    def lasting(horizon):
        return parse(f"[H^1 P]^[0,8] * [H^1 D1]^[0,{horizon - 9}]")

    assert not works()
    assert works(formula=lasting(remedies.horizon))
    assert not works(formula=lasting(remedies.horizon - 1))
    assert works(pr_des=remedies.pr_des) and not works(pr_des=remedies.pr_des + 0.0002)
    assert works(prior=replace(problem.prior, epsilon=remedies.epsilon))
    assert not works(prior=replace(problem.prior, epsilon=remedies.epsilon + 0.01))


def test_the_refusal_covers_starts_other_than_the_first():
    problem = load_scenario(None, [TIGHT]).problem
    assert Feasibility(problem).bounds[problem.prior.index[problem.start]] > 0.9
    with pytest.raises(GuaranteeError, match=r"(?s)cannot be promised from \d+ of the 51.*horizon"):
        Planner(problem)
    Planner(replace(problem, resets=True))


@pytest.mark.parametrize("method", ["switching", "pruning", "certified"])
def test_running_unproven_promises_nothing(method):
    changes = [TIGHT, "task.pr_des=0.9999", f"learning.method={method}"]
    for outcome in simulate(load_scenario(None, [*changes, "learning.allow_unproven=true"]), 5):
        assert (outcome.guarantee, outcome.basis, outcome.guaranteed) == (0, "none", False)


def test_certified_promises_a_hazard_task_that_go_cannot():
    scenario = load_scenario(None, HAZARD)
    assert not Feasibility(scenario.problem).feasible
    assert "learning.method: certified" in Feasibility(scenario.problem).explain()
    outcomes = list(simulate(replace(scenario, settings=Settings(method="certified")), 6))
    assert all(outcome.guaranteed and outcome.states[-1] != (6, 4) for outcome in outcomes)


def test_the_certified_bound_is_that_of_the_best_worst_case_policy():
    compared = 0
    for seed in range(80):
        problem = random_problem(seed, pr_des=1e-6)
        best = satisfaction(problem, lambda state, *_, p=problem: p.prior.offers(state))
        bounds = Feasibility(problem, certified=True).bounds
        assert (bounds <= best + 1e-12).all()
        if best.min() >= problem.pr_des:  # otherwise it gives some up, to end in a good start
            np.testing.assert_allclose(bounds, best, atol=1e-12)
            compared += 1
    assert compared > 30


@pytest.mark.parametrize("method", ["switching", "certified"])
def test_no_longer_horizon_is_offered_where_a_hazard_is_the_cause(method):
    """A hold that lasts the whole episode would grow with it."""
    formula = "task.formula=H^20 !wet & [H^1 P]^[0,20]"
    changes = [*HAZARD, formula, "regions.wet=[[5, 5], [4, 6], [6, 6]]", "task.pr_des=0.99"]
    feasibility = Feasibility(load_scenario(None, changes).problem, method == "certified")
    assert not feasibility.feasible and "horizon" not in feasibility.explain()


def test_the_shortest_horizon_of_a_task_that_can_be_promised():
    problem = load_scenario(None, ["task.formula=[H^1 P]^[0,40]"]).problem
    shortest = Feasibility(problem).shortest_horizon()
    for horizon in (shortest - 1, shortest):
        shorter = replace(problem, formula=parse(f"[H^1 P]^[0,{horizon}]"))
        assert Feasibility(shorter).feasible == (horizon == shortest)


@pytest.mark.parametrize("task", ["F[0,{0}] P", "G[0,{0}] !D2 & F[0,{0}] P", "!D2 U[0,{0}] P"])
def test_a_strict_deadline_is_stretched_to_the_least_that_would_do(task):
    def check(deadline):
        scenario = load_scenario(
            None, [f"task.formula={task.format(deadline)}", "task.resets=true"]
        )
        return Feasibility(scenario.problem, certified=True)

    shortest = check(4).remedies.horizon
    assert str(parse(task.format(shortest))) in check(4).explain()
    assert check(shortest).feasible and not check(shortest - 1).feasible
    assert check(30).shortest_horizon() == shortest
