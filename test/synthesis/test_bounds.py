"""The bounds against exact evaluation, a linear program, and the paper's own recursion."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog
from support.random_models import go_choices, random_problem, random_truth, satisfaction

from safe_switch import Prior, Problem, Successors, load_scenario
from safe_switch.synthesis.backup import RobustBackup
from safe_switch.synthesis.bounds import closed_form_bound
from safe_switch.synthesis.go import GoPolicy
from safe_switch.twtl import parse

SLACK = 1e-12


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_closed_form_is_below_recursive_is_below_the_truth(first):
    informative = 0
    for seed in range(first, first + 100):
        problem = random_problem(seed)
        go, starts = GoPolicy(problem), problem.product.initial
        recursive = go.bound[starts]
        assert recursive == pytest.approx(satisfaction(problem, go_choices(go)), abs=SLACK)
        truth = random_truth(problem.prior, np.random.default_rng(seed))
        assert (recursive <= satisfaction(problem, go_choices(go), truth) + SLACK).all()
        if go.delta_max is not None:
            closed = np.array([go.closed_form(pair) for pair in starts])
            assert (closed <= recursive + SLACK).all(), seed
            informative += (closed > 0.05).any() and (closed < recursive - 0.01).any()
    assert informative > 20


@pytest.mark.parametrize("seed", range(12))
def test_the_backup_solves_the_papers_linear_program(seed):
    prior = random_problem(seed).prior
    values = np.random.default_rng(seed).random(len(prior.states))
    backup = RobustBackup(prior.successors, prior.low, prior.high)
    ours = backup(values).reshape(prior.offered.shape)
    for state, action in np.argwhere(prior.offered):
        count, likely = prior.possible_count[state, action], prior.likely_count[state, action]
        program = linprog(
            values[prior.successors[state, action, :count]],
            A_eq=np.ones((1, count)),
            b_eq=[1],
            bounds=[(1 - prior.epsilon if slot < likely else 0, 1) for slot in range(count)],
            method="highs",
        )
        assert ours[state, action] == pytest.approx(program.fun, abs=1e-9)


def papers_recursion(distance, steps, epsilon, delta):
    """Equation 5 in exact fractions, with C(m, 0) = 1."""

    def at(total, height):
        slips, remainder = divmod(total - height, 1 + delta)
        if remainder or slips < 0:
            return 0
        return math.comb(total, slips) * epsilon**slips * (1 - epsilon) ** (total - slips)

    first = {}
    for m in range(1, steps + 1):
        first[m] = at(m, distance) - sum(at(m - n, 0) * first[n] for n in range(1, m))
    return float(sum(first.values()))


@pytest.mark.parametrize("delta", [1, 2, 5])
@pytest.mark.parametrize("epsilon", [Fraction(1, 20), Fraction(1, 5), Fraction(3, 5)])
def test_the_closed_form_is_the_papers(delta, epsilon):
    for distance in (1, 2, 7, 30, 31):
        ours = closed_form_bound(distance, 30, float(epsilon), delta)
        assert ours == pytest.approx(papers_recursion(distance, 30, epsilon, delta), abs=SLACK)


def test_the_closed_form_is_stable_over_thousands_of_steps():
    walk = np.zeros(9000)  # by distance; 0 absorbs
    walk[2400] = 1
    for _ in range(4000):
        moving, walk = walk[1:], np.concatenate([walk[:1], np.zeros(8999)])
        walk[:-1] += 0.8 * moving
        walk[2:] += 0.2 * moving[:-1]
    assert 0.3 < walk[0] < 0.7
    assert closed_form_bound(2400, 4000, 0.2, 1) == pytest.approx(walk[0], abs=1e-9)


def test_the_reference_figures():
    assert closed_form_bound(8, 17, 0.2, 1) == pytest.approx(0.8145, abs=5e-5)
    assert closed_form_bound(12, 17, 0.2, 1) == pytest.approx(0.3590, abs=5e-5)
    paper = load_scenario().problem
    base = paper.prior.index[paper.start]
    assert (len(paper.prior.states), paper.horizon) == (51, 62)
    assert GoPolicy(paper).distance[paper.product.initial[base]] == 21
    short = replace(paper, formula=parse("[H^1 P]^[0,8] * [H^1 D1]^[0,8]"))
    go, pair = GoPolicy(short), short.product.initial[base]
    assert (go.distance[pair], go.delta_max) == (12, 1)
    assert go.bound[pair] == pytest.approx(0.9389, abs=5e-5)


def line_problem(formula, fall, epsilon=0.1):
    transitions = {
        "start": {"go": Successors(["goal"], [fall])},
        "goal": {"stay": Successors(["goal"])},
        "pit": {"stay": Successors(["pit"])},
    }
    prior = Prior.from_transitions(transitions, {"goal": ["g"]}, epsilon)
    return Problem(prior, "start", parse(formula), 0.5)


def test_the_closed_form_does_not_apply_where_a_slip_can_be_fatal():
    go = GoPolicy(line_problem("[g]^[0,5]", fall="pit"))
    start = go.problem.product.initial[0]
    assert go.delta_max is None and go.closed_form(start) is None
    assert go.bound[start] == pytest.approx(0.9)


def test_rounding_never_makes_a_bound_certain():
    go = GoPolicy(line_problem("[g]^[0,500]", fall="start"))
    start = go.problem.product.initial[0]
    assert 0.999 < go.bound[start] < 1 and 0.999 < go.closed_form(start) < 1


def test_go_breaks_ties_by_the_recursive_bound():
    transitions = {
        "start": {"risky": Successors(["goal"], ["pit"]), "safe": Successors(["goal"], ["start"])},
        "goal": {"safe": Successors(["goal"])},
        "pit": {"safe": Successors(["pit"])},
    }
    prior = Prior.from_transitions(transitions, {"goal": ["g"]}, 0.2)
    go = GoPolicy(Problem(prior, "start", parse("[g]^[0,4]"), 0.5))
    assert prior.actions[go.action[go.problem.product.initial[0]]] == "safe"
    assert prior.offered[go.problem.product.state, go.action].all()
