"""Intervals, durations and terminal states, against a direct evaluator and `linprog`."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from support.random_models import any_action, choices_of, corners, random_table, satisfaction

from safe_switch import (
    Branch,
    Feasibility,
    InputError,
    Observation,
    Prior,
    Problem,
    Successors,
    load_scenario,
)
from safe_switch.synthesis.backup import RobustBackup
from safe_switch.synthesis.go import GoPolicy
from safe_switch.synthesis.value_iteration import RobustValueIteration
from safe_switch.twtl import parse


@pytest.mark.parametrize("seed", range(8))
def test_the_backup_solves_the_linear_program_over_intervals(seed):
    prior = random_table(seed).prior
    values = np.random.default_rng(seed).random(len(prior.states))
    ours = RobustBackup(prior.successors, prior.low, prior.high)(values).reshape(
        prior.offered.shape
    )
    for move in map(tuple, np.argwhere(prior.offered)):
        bounds = list(zip(prior.low[move], prior.high[move], strict=True))
        costs = values[prior.successors[move]]
        # SciPy 1.8's presolve refuses upper bounds whose sum is exactly 1.
        solver = {"method": "highs", "options": {"presolve": False}}
        program = linprog(costs, A_eq=[np.ones(len(costs))], b_eq=[1], bounds=bounds, **solver)
        assert ours[move] == pytest.approx(program.fun, abs=1e-9)


def test_nearly_sure_is_never_rounded_to_sure():
    nearly = np.array([np.nextafter(1, 0), 1.0])
    for low, high in (([0.999, 0], [1, 1]), ([0.999, 0.0005], [0.9995, 0.001])):
        assert RobustBackup(np.array([[1, 0]]), np.array([low]), np.array([high]))(nearly) < 1
    assert RobustBackup(np.array([[1, 0]]), np.array([[1.0, 0]]), np.ones((1, 2)))(nearly) == 1


@pytest.mark.parametrize("timed", [False, True])
def test_the_sweeps_find_the_best_worst_case(timed):
    informative = 0
    for seed in range(80):
        problem = random_table(seed, timed=timed)
        best, solver = satisfaction(problem, any_action(problem)), RobustValueIteration(problem)
        assert solver.safest(solver.all_usable) == pytest.approx(best, abs=1e-12), seed
        go = Feasibility(problem).go
        assert go.bounds == pytest.approx(best, abs=1e-10), seed
        assert go.bounds == pytest.approx(satisfaction(problem, choices_of(go)), abs=1e-12), seed
        informative += ((best > 1e-6) & (best < 1 - 1e-6)).any()
    assert informative > 25


def test_the_papers_go_and_closed_form_stay_bounds_over_intervals():
    informative = 0
    for seed in range(80):
        problem = random_table(seed)
        go = GoPolicy(problem)
        assert go.bounds == pytest.approx(satisfaction(problem, choices_of(go)), abs=1e-12), seed
        if go.delta_max is not None:
            closed = np.array([go.closed_form(pair) for pair in problem.product.initial])
            assert (closed <= go.bounds + 1e-12).all(), seed
            informative += 1
    assert informative > 10


def test_a_distrusting_prior_allows_all_that_the_given_one_does():
    for seed in range(30):
        prior = random_table(seed, timed=seed % 2 == 0).prior
        trust = np.random.default_rng(seed).choice([0, 0.5, 1], prior.offered.shape)
        weaker = prior.distrusting(trust)
        assert (weaker.reliability <= trust + 1e-12)[weaker.possible_count > 1].all()
        for move in map(tuple, np.argwhere(prior.offered)):
            for corner in corners(prior, *move):
                chances = np.pad(corner, (0, weaker.low.shape[2] - len(corner)))
                assert (weaker.low[move] - 1e-12 <= chances).all()
                assert (chances <= weaker.high[move] + 1e-12).all()
            assert trust[move] == 1 or move[0] in weaker.successors[move]


def test_never_for_the_whole_episode_costs_no_factor_of_the_horizon():
    def pairs_per_step(horizon):
        formula = f"task.formula=H^{horizon} !D2 & [H^1 P]^[0,{horizon}]"
        solver = RobustValueIteration(load_scenario(None, [formula]).problem)
        stages = {solver.layers.transitions(left) for left in range(1, horizon + 1)}
        return solver.layers.width, len(stages)

    assert pairs_per_step(2000) == pairs_per_step(20)


def line(go):
    transitions = {"a": {"go": go}, "b": {"stay": Successors(["b"])}}
    return Prior.from_transitions(transitions, {"b": ["goal"]}, 0.1)


@pytest.mark.parametrize(
    ("prior", "bound"),
    [
        (line(Successors(["b"], ["a"])), 0.99),
        (line(Successors(["b"], ["a"], epsilon=0.5)), 0.75),
        (line([Branch("b", 0.5, 0.9), Branch("a", 0.1, 0.3)]), 0.91),
        (line(Successors(["b"])).with_zone(["b"], 0.2), 0.96),
        (line(Successors(["b"])).with_zone(["b"], 1), 0),
    ],
)
def test_two_tries(prior, bound):
    problem = Problem(prior, "a", parse("[goal]^[0,2]"), 0.5)
    for certified in (False, True):
        assert Feasibility(problem, certified).bounds[0] == pytest.approx(bound)


def test_an_actions_own_epsilon_outlasts_a_change_of_the_priors():
    prior = replace(line(Successors(["b"], ["a"], epsilon=0.5)), epsilon=0.01)
    assert prior.reliability[0, 0] == 0.5


@pytest.mark.parametrize(
    ("go", "words"),
    [
        ([Branch("b", 0.8), Branch("a", 0.3)], "lower ends add up to 1.1"),
        ([Branch("b", 0.1, 0.5), Branch("a", 0.1, 0.3)], "upper ends add up to 0.8"),
        ([Branch("b", 0.9, 0.8), Branch("a", 0, 0.5)], "low ≤ high"),
        ([Branch("b", float("nan")), Branch("a")], "low ≤ high"),
        ([Branch("b", 0.9, seconds=(1, 2)), Branch("a")], "needs a tick"),
        ([], "no successor"),
    ],
)
def test_what_no_distribution_fits_is_refused(go, words):
    with pytest.raises(InputError, match=f"go in a.*{words}"):
        line(go)


def test_the_released_tuples_still_unpack_and_pickle():
    report = pickle.loads(pickle.dumps(Observation("a", frozenset(), 1.0, took=2.0, blocked=True)))
    assert (*report, report.took, report.blocked) == ("a", frozenset(), 1.0, 2.0, True)
    successors = pickle.loads(pickle.dumps(Successors(["a"], epsilon=0.5)))
    assert (*successors, successors.epsilon) == (["a"], (), 0.5)


@pytest.mark.parametrize(("deadline", "bound"), [(6, 0), (9, 1)])
def test_a_task_that_is_done_on_the_way_counts_only_if_that_is_in_time(deadline, bound):
    """The hall is reached after 4 s, so a hold of 3 s in it cannot end before 7 s."""
    ways = {
        "a": {"go": [Branch("b", 1, seconds=(4, 4))]},
        "b": {"go": [Branch("a", 1, seconds=(20, 20), passing=["Hall"])]},
    }
    prior = Prior.from_transitions(ways, {}, tick=1.0)
    problem = Problem(prior, "a", parse(f"[H^3s Hall]^[0,{deadline}s]"), 0.5)
    assert Feasibility(problem).bounds[0] == bound
