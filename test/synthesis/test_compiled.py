"""The compiled loops against their reference in NumPy, and skipping against not skipping."""

import numpy as np
import pytest
from support.random_models import random_table, random_truth
from support.small_scenarios import short

from safe_switch import Feasibility, simulate
from safe_switch.synthesis import engine
from safe_switch.synthesis.lagrangian import replan
from safe_switch.synthesis.solved_model import SolvedModel
from safe_switch.synthesis.value_iteration import RobustValueIteration


@pytest.fixture
def both(monkeypatch):
    """What a function gives with the compiled loops, and without."""
    compiled = pytest.importorskip("safe_switch.synthesis.compiled", reason="it needs Numba")
    monkeypatch.setattr(engine, "load", lambda: None)

    def run(function):
        results = []
        for kernels in (compiled, None):
            monkeypatch.setattr(engine, "kernels", kernels)
            results.append(function())
        return results

    return run


def free_plan(solver, seed):
    prior, random = solver.problem.prior, np.random.default_rng(seed)
    chances, rewards = random_truth(prior, random).probabilities, random.random(prior.low.shape)
    ends = random.random(len(prior.states))
    return solver.free_plan(solver.all_usable, chances, rewards, ends, solver.problem.horizon)


@pytest.mark.parametrize("timed", [False, True])
def test_plans_are_equal_with_intervals_and_durations(both, timed):
    problems = [random_table(seed, timed=timed) for seed in range(12)]
    # Each number of outcomes is compiled anew, so one must do.
    problems = [problem for problem in problems if problem.prior.successors.shape[2] == 3]
    assert len(problems) >= 5
    for seed, problem in enumerate(problems):

        def rows(solver=RobustValueIteration(problem), seed=seed):  # noqa: B008
            free = free_plan(solver, seed)
            plans = [solver.plan(free, multiplier) for multiplier in (0.0, 2.0, np.inf)]
            parts = [[p.reward, *p.action_rows, *p.safety_rows] for p in plans]
            return np.concatenate([free.values.ravel(), *(row for part in parts for row in part)])

        ours, reference = both(rows)
        assert ours == pytest.approx(reference, abs=1e-12)


def test_a_run_is_the_same(both):
    scenario = short("learning.method=certified", "simulation.reward_noise=1")
    ours, reference = both(lambda: [outcome.states for outcome in simulate(scenario, 6)])
    assert ours == reference


def test_skipping_changes_nothing_that_can_still_come():
    problem = short("task.formula=[H^1 P]^[0,9] * [H^1 Base]^[0,9]", "task.pr_des=0.3").problem
    model, product = SolvedModel(Feasibility(problem, certified=True)), problem.product
    free, start = free_plan(model.solver, 0), product.start(0, problem.horizon)
    pickup = problem.prior.index[5, 6]
    loaded = product.step(product.step(start, 0, pickup), 0, pickup)
    whole = model.solver.plan(free, 30.0)
    for position in (start, loaded):
        skipping = replan(model, free, position, position, 1e-3, 30.0)
        assert skipping.safety_at(position) == whole.safety_at(position) > 0.5
    assert skipping.safety_at(start) == 0
