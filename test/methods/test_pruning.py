"""The baseline against its rule, written out directly."""

from functools import cache

import numpy as np
import pytest
from scipy.stats import binom
from support.random_models import expectation, successors_of
from support.small_scenarios import short

from safe_switch import (
    Observation,
    Planner,
    Prior,
    Problem,
    Settings,
    Successors,
    load_scenario,
    simulate,
)
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.go import GoPolicy
from safe_switch.twtl import parse


def advance(product, pair, arrived):
    position = ProductState(product.state[pair], product.automaton_state[pair], 1)
    return product.pair(product.step(position, 0, arrived))


def unpruned(go, pair, left):
    problem, product = go.problem, go.problem.product
    kept = []
    for action in problem.prior.offers(product.state[pair]):
        most_slips = np.floor((left - 1 - go.distance[product.successors[pair, action]].max()) / 2)
        enough = binom.cdf(most_slips, left - 1, problem.prior.epsilon) >= problem.pr_des
        if product.accepting[pair] or (most_slips >= 0 and enough):
            kept.append(action)
    return kept


def test_every_step_keeps_to_the_rule():
    scenario = short("learning.method=pruning")
    go, product, prior = (
        GoPolicy(scenario.problem),
        scenario.problem.product,
        scenario.problem.prior,
    )
    modes = set()
    for outcome in simulate(scenario, 25):
        pair, handed_over = product.initial[prior.index[outcome.states[0]]], False
        for step, name in enumerate(outcome.actions):
            kept = unpruned(go, pair, 14 - step)
            handed_over = not product.accepting[pair] and (handed_over or not kept)
            assert prior.actions.index(name) in ([go.action[pair]] if handed_over else kept)
            pair = advance(product, pair, prior.index[outcome.states[step + 1]])
        modes |= set(outcome.step_modes)
        assert outcome.guarantee >= 0.7
    assert modes == {"go", "learn"}


@pytest.mark.parametrize("pr_des", [0.6, 0.9])
def test_the_worst_learner_against_the_worst_slips_still_meets_pr_des(pr_des):
    problem = short("learning.method=pruning", f"task.pr_des={pr_des}").problem
    go, product, prior = GoPolicy(problem), problem.product, problem.prior

    @cache
    def value(pair, left, handed_over):
        if product.accepting[pair] or left == 0:
            return float(product.accepting[pair])
        kept, state = [] if handed_over else unpruned(go, pair, left), product.state[pair]
        options = []
        for action in kept or [go.action[pair]]:
            arrivals = [advance(product, pair, to) for to in successors_of(prior, state, action)]
            values = [value(each, left - 1, not kept) for each in arrivals]
            options.append(expectation(prior, state, action, values, None))
        return min(options)

    assert pr_des <= min(value(int(pair), 14, False) for pair in product.initial) < 0.99


def test_no_guarantee_is_claimed_where_a_slip_costs_more_than_one_step():
    names = [f"s{number}" for number in range(4)]
    transitions = {
        name: {"on": Successors([names[min(number + 1, 3)]], ["s0"] * (number < 3))}
        for number, name in enumerate(names)
    }
    prior = Prior.from_transitions(transitions, {"s3": ["g"]}, 0.1)
    planner = Planner(Problem(prior, "s0", parse("[g]^[0,12]"), 0.8), Settings(method="pruning"))
    planner.observe(Observation("s0", frozenset(), 0.0))
    planner.act()
    outcome = planner.interrupt()
    assert (outcome.guarantee, outcome.basis) == (0, "none")


def test_it_learns():
    scenario = load_scenario("errands", ["learning.method=pruning", "task.pr_des=0.6"])
    rewards = [outcome.reward for outcome in simulate(scenario)]
    assert np.mean(rewards[-100:]) > 1.3 * np.mean(rewards[:30])
