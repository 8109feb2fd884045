"""The yardstick: the best long-run reward of a planner that knows the truth."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from safe_switch.errors import GuaranteeError, InputError, SafeSwitchError
from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.problem import Problem
from safe_switch.model.truth import Truth
from safe_switch.planning.frontier import Frontier
from safe_switch.planning.plans import FreePlan
from safe_switch.planning.sweeps import Sweeps
from safe_switch.planning.viability import find_viability

_MOST_ROUNDS = 500


def optimal_reward(problem: Problem, truth: Truth, tolerance: float = 1e-5) -> float:
    """The best mean reward per episode with `pr_des` met from every start, under the truth.

    Relative value iteration over episodes; each round solves a constrained finite-horizon program
    from every start by its Lagrangian. The error is at most about `tolerance` × horizon × the range
    of the rewards. Where the task cannot be met from some states, episodes keep from ending there
    by the same restriction of actions as `certified` uses.
    """
    prior, horizon = problem.prior, problem.horizon
    chances = truth.probabilities * prior.possible
    chances /= np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
    known = replace(prior, floors=chances, ceilings=chances)
    sweeps = Sweeps(problem.under(known), average=True)
    starts, allowed = problem.starts, sweeps.anything
    if (sweeps.safest(allowed)[starts] < problem.pr_des).any():
        viability = find_viability(Sweeps(problem))
        starts, allowed = starts[viability.viable[starts]], viability.allowed
        if not starts.size:
            raise GuaranteeError(f"there is no optimum: pr_des {problem.pr_des} cannot be met")

    slack = tolerance * horizon * (float(np.ptp(truth.rewards)) or 1.0)
    end_values = np.zeros(len(prior.states))
    for round_ in range(_MOST_ROUNDS):
        rewards = truth.rewards[prior.successors]
        free = sweeps.free_plan(allowed, chances, rewards, end_values, horizon)
        values = _episode_values(problem, sweeps, free, starts, slack)
        gains = (values - end_values)[starts]
        if problem.resets:
            return float(gains.mean())
        if np.ptp(gains) <= 2 * slack:
            return float(gains.max() + gains.min()) / 2
        # Half steps end the cycling of a periodic chain; most problems are done before they begin.
        end_values += (values - end_values) * (1 if round_ < 5 else 0.5)
        end_values -= end_values[starts].max()
    raise InputError(
        "the optimum depends on where the robot starts, or settles too slowly: after "
        f"{_MOST_ROUNDS} rounds it lies between {gains.min():g} and {gains.max():g}"
    )


def optimal_reward_or_none(problem: Problem, truth: Truth) -> float | None:
    """For a plot, which is of use without it: it may be too large, or depend on the start."""
    try:
        return optimal_reward(problem, truth)
    except SafeSwitchError:
        return None


def _episode_values(
    problem: Problem, sweeps: Sweeps, free: FreePlan, starts: Ints, slack: float
) -> Floats:
    """The constrained optimum of one episode from each start, to within `slack`."""
    frontier, safest = Frontier(problem.pr_des), sweeps.plan(free, np.inf)
    frontier.add(safest.reward, safest.safety)
    ceiling = np.full(len(free.reward), np.inf)  # by weak duality, from every price tried
    price: float | None = 0.0
    while price is not None:
        plan = sweeps.plan(free, price)
        frontier.add(plan.reward, plan.safety)
        dual = frontier.reward[-1] + price * (frontier.safety[-1] - problem.pr_des)
        ceiling = np.minimum(ceiling, dual)
        values = frontier.values()
        gaps = (ceiling - values)[starts]
        tried = price
        price = frontier.next_price(starts[gaps.argmax()]) if gaps.max() > slack else None
        if price == tried:
            break
    return values
