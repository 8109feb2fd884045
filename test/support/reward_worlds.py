"""Small worlds with rewards of every kind, and evidence gathered in them without a planner."""

import numpy as np

from safe_switch import Problem, Scenario, Settings, Simulator, Truth
from safe_switch.belief.rewards.step_statistics import StepStatistics
from safe_switch.twtl import parse
from safe_switch.world.grid import Grid


def hall(rows, columns, wall=False):
    """With `wall`, the middle column is blocked but for its last cell."""
    free = np.ones((rows, columns), bool)
    free[:-1, columns // 2] = not wall
    return Grid.of_free_cells(free).prior({"Base": [(0, 0)]}, 0.15)


def paying(prior, values):
    """Rewards by state, from a function of row and column."""
    return np.array([values(*cell) for cell in prior.states], float)


def errand(prior, steps, truth, **settings):
    problem = Problem(prior, (0, 0), parse(f"[H^1 Base]^[0,{steps}]"), 0.9)
    return Scenario("errand", problem, Settings(method="certified", **settings), truth)


def truth_of(prior, rewards, **more):
    plain = Truth.with_slip(prior, 0.05, rewards)
    return Truth(prior, plain.probabilities, plain.rewards, **more)


def wander(truth, steps, seed=0):
    """The evidence from a random walk."""
    prior, random = truth.prior, np.random.default_rng(seed)
    robot, statistics, state = Simulator(truth, prior.states[0], seed), StepStatistics(prior), 0
    for draw in random.random(steps):
        action = prior.offers(state)[int(draw * len(prior.offers(state)))]
        cell, _, reward = robot.step(prior.actions[action])
        arrived = prior.index[cell]
        statistics.add(state, action, prior.slot(state, action, arrived), reward, 1)
        state = arrived
    return statistics
