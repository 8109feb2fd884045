"""The optimum against one linear program over occupation measures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import coo_matrix
from support.random_models import random_problem, random_truth, satisfaction, successors_of

from safe_switch import (
    Branch,
    GuaranteeError,
    InputError,
    Prior,
    Problem,
    Truth,
    load_scenario,
    optimal_reward,
)
from safe_switch.sim import optimum
from safe_switch.twtl import parse


def linear_program(problem, truth):
    """A flow for each start: the starts' weights are stationary, and each meets `pr_des`."""
    prior, automaton = problem.prior, problem.product.automaton
    size = len(prior.states)
    columns, rows, entries, gains = {}, {}, [], {}
    risks = []  # per start: pr_des × its weight − its satisfied flow ≤ 0

    def column(key):
        return columns.setdefault(key, len(columns))

    def add(row, key, value):
        entries.append((rows.setdefault(row, len(rows)), column(key), value))

    for start in range(size):
        add("total", start, 1)
        add(("ends", start), start, -1)
        risks.append((start, column(start), problem.pr_des))
        layer = {(start, automaton.step(automaton.initial, prior.labels[start]))}
        add((start, 0, *next(iter(layer))), start, -1)
        for time in range(problem.horizon):
            following = set()
            for state, progress in layer:
                for action in prior.offers(state):
                    key = start, time, state, progress, action
                    add(key[:4], key, 1)
                    for slot, to in enumerate(successors_of(prior, state, action)):
                        chance = truth.probabilities[state, action, slot]
                        after = automaton.step(progress, prior.labels[to])
                        gains[column(key)] = gains.get(column(key), 0) + chance * truth.rewards[to]
                        if time + 1 < problem.horizon:
                            following.add((to, after))
                            add((start, time + 1, to, after), key, -chance)
                        else:
                            add(("ends", to), key, chance)
                            risks.append(
                                (start, column(key), -chance * (after == automaton.accepting))
                            )
            layer = following

    def matrix(triples, height):
        row, col, value = zip(*triples, strict=True)
        return coo_matrix((value, (row, col)), shape=(height, len(columns)))

    return -linprog(
        [-gains.get(number, 0) for number in range(len(columns))],
        matrix(risks, size),
        np.zeros(size),
        matrix(entries, len(rows)),
        [row == "total" for row in rows],
        method="highs",
    ).fun


def test_random_models():
    compared = constrained = 0
    for seed in range(60):
        problem = random_problem(seed)
        truth = random_truth(problem.prior, np.random.default_rng(seed))
        best = satisfaction(problem, lambda state, *_, p=problem: p.prior.offers(state), truth)
        if best.min() > 0.3:
            problem = replace(problem, pr_des=0.9 * best.min())
            ours = optimal_reward(problem, truth, tolerance=1e-7)
            assert ours == pytest.approx(linear_program(problem, truth), abs=1e-4), seed
            compared += 1
            constrained += ours < optimal_reward(replace(problem, pr_des=1e-9), truth) - 0.01
    assert compared >= 20 and constrained >= 10


@pytest.mark.parametrize(("pr_des", "reference"), [(0.9, 412.4), (0.7, 447.1), (0.6, 467.0)])
def test_the_reference_figures(pr_des, reference):
    """The references are 0.1 to 0.2 above ours; docs/reference/figures.md has the comparison."""
    scenario = load_scenario(None, [f"task.pr_des={pr_des}"])
    assert optimal_reward(scenario.problem, scenario.truth) == pytest.approx(reference, abs=0.2)


def test_there_is_none_where_the_task_cannot_be_met():
    scenario = load_scenario(None, ["task.formula=[H^1 P]^[0,3]"])
    with pytest.raises(GuaranteeError, match="no optimum"):
        optimal_reward(scenario.problem, scenario.truth)


def test_every_stated_error_holds_and_a_large_problem_settles_for_one_per_cent(monkeypatch):
    monkeypatch.setattr(optimum, "_AMPLE_WORK", 0)
    scenario, reports = load_scenario(None), []
    found = optimum.find_optimum(scenario.problem, scenario.truth, reports.append)
    assert len(reports) > 1 and reports[-1] == found and 0.02 < found.error < 4.12
    for reward, error in reports:
        assert abs(reward - 412.323) <= error + 0.01


def test_seconds_an_end_and_rewards_of_transitions():
    """In nine seconds: four rounds of 2 s that pay 3 each, and then the way out, which pays 5."""
    work, leave = [Branch("Desk", 1, seconds=(2, 2))], [Branch("Out", 1, seconds=(1, 1))]
    transitions = {"Desk": {"work": work, "leave": leave}, "Out": {}}
    prior = Prior.from_transitions(transitions, {"Out": ["Out"]}, tick=1, terminal=["Out"])
    problem = Problem(prior, "Desk", parse("[Out]^[0s,9s]"), 1.0, resets=True)
    steps = np.zeros(prior.successors.shape)
    steps[0, 0] = 3
    truth = Truth(prior, prior.low, np.array([0.0, 5.0]), step_rewards=steps)
    assert optimal_reward(problem, truth) == pytest.approx(4 * 3 + 5, abs=1e-3)


def test_there_is_none_where_rewards_renew():
    scenario = load_scenario("patrol")
    with pytest.raises(InputError, match="renew"):
        optimal_reward(scenario.problem, scenario.truth)
