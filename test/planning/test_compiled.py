"""The compiled loops against their reference in NumPy, and skipping against not skipping."""

import numpy as np
import pytest
from support.random_models import random_table, random_truth
from support.small_scenarios import short

from safe_switch import Feasibility, simulate
from safe_switch.planning import engine
from safe_switch.planning.ground import Ground
from safe_switch.planning.lagrangian import replan
from safe_switch.planning.sweeps import Sweeps


@pytest.fixture
def both(monkeypatch):
    """What a function gives with the compiled loops, and without."""
    compiled = pytest.importorskip("safe_switch.planning.compiled", reason="it needs Numba")
    monkeypatch.setattr(engine, "load", lambda: None)

    def run(function):
        results = []
        for kernels in (compiled, None):
            monkeypatch.setattr(engine, "kernels", kernels)
            results.append(function())
        return results

    return run


def free_plan(sweeps, seed):
    prior, random = sweeps.problem.prior, np.random.default_rng(seed)
    chances, rewards = random_truth(prior, random).probabilities, random.random(prior.low.shape)
    ends = random.random(len(prior.states))
    return sweeps.free_plan(sweeps.anything, chances, rewards, ends, sweeps.problem.horizon)


@pytest.mark.parametrize("timed", [False, True])
def test_plans_are_equal_with_intervals_and_durations(both, timed):
    problems = [random_table(seed, timed=timed) for seed in range(12)]
    # Each number of outcomes is compiled anew, so one must do.
    problems = [problem for problem in problems if problem.prior.successors.shape[2] == 3]
    assert len(problems) >= 5
    for seed, problem in enumerate(problems):

        def rows(sweeps=Sweeps(problem), seed=seed):  # noqa: B008
            free = free_plan(sweeps, seed)
            plans = [sweeps.plan(free, price) for price in (0.0, 2.0, np.inf)]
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
    ground, product = Ground(Feasibility(problem, certified=True)), problem.product
    free, start = free_plan(ground.sweeps, 0), product.start(0, problem.horizon)
    pickup = problem.prior.index[5, 6]
    loaded = product.step(product.step(start, 0, pickup), 0, pickup)
    whole = ground.sweeps.plan(free, 30.0)
    for position in (start, loaded):
        skipping = replan(ground, free, position, position, 1e-3, 30.0)
        assert skipping.safety_at(position) == whole.safety_at(position) > 0.5
    assert skipping.safety_at(start) == 0
