"""The best long-run reward of a planner that knows the truth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from safe_switch.errors import GuaranteeError, InputError, SafeSwitchError
from safe_switch.mdp.arrays import Floats
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.sim.truth import Truth
from safe_switch.synthesis.lagrangian import Frontier
from safe_switch.synthesis.plans import FreePlan
from safe_switch.synthesis.value_iteration import RobustValueIteration
from safe_switch.synthesis.viability import find_viability

_MOST_ROUNDS = 500
_MOST_MULTIPLIERS = 150  # in one round
_AMPLE_WORK = 200_000_000  # rows backed up: a few seconds, after which `_CLOSE_ENOUGH` will do
_CLOSE_ENOUGH = 0.004  # as a share of the optimum; the error is then at most twice that
_MOST_WORK = 20_000_000_000


class Optimum(NamedTuple):
    """The best mean reward per episode lies within `error` of `reward`."""

    reward: float
    error: float


def find_optimum(
    problem: Problem,
    truth: Truth,
    progress: Callable[[Optimum], object] | None = None,
    tolerance: float = 1e-5,
) -> Optimum:
    """The optimum under the truth, events aside, with `pr_des` met from every start.

    Relative value iteration over episodes; each round solves a constrained finite-horizon program
    from every start by its Lagrangian, and tells `progress` how it stands. It aims at an error of
    `tolerance` × horizon × the range of the rewards, and in a large problem settles for under 1%.
    Where the task cannot be met from some states, episodes keep from ending there by the same
    restriction of actions as `certified` uses.
    """
    if truth.renews_in is not None and truth.renews_in.any():
        raise InputError("there is no optimum to compare with where rewards renew")
    if truth.driving is not None:
        raise InputError("there is no optimum to compare with for a robot with its own kinematics")
    if truth.prior.states != problem.prior.states or truth.prior.actions != problem.prior.actions:
        raise InputError("the truth has other states or actions; make it from problem.prior")
    solver = _EpisodeSolver(problem, truth, tolerance)
    end_values, optimum = np.zeros(len(problem.prior.states)), Optimum(0.0, np.inf)
    step = 1.0
    for _ in range(_MOST_ROUNDS):
        values, upper_bounds = solver.episode_values(end_values, optimum.error)
        least, most = (
            (values - end_values)[solver.starts],
            (upper_bounds - end_values)[solver.starts],
        )
        low, high = (least.mean(), most.mean()) if problem.resets else (least.min(), most.max())
        earlier, optimum = optimum, Optimum(float(low + high) / 2, abs(float(high - low)) / 2)
        if progress is not None:
            progress(optimum)
        if optimum.error <= 2 * solver.slack(optimum.reward):
            return optimum
        if solver.work > _MOST_WORK:
            break
        if not problem.resets:
            if optimum.error > earlier.error / 3:  # half steps end the cycling of a periodic chain
                step = 0.5
            end_values += step * (values[problem.prior.sites] - end_values)
            end_values -= end_values[solver.starts].max()
    if optimum.error <= 2 * _CLOSE_ENOUGH * abs(optimum.reward):
        return optimum
    raise InputError(
        "the optimum depends on where the robot starts, or settles too slowly: "
        f"it lies between {low:g} and {high:g}"
    )


def optimal_reward(problem: Problem, truth: Truth, tolerance: float = 1e-5) -> float:
    """The best mean reward per episode: that of `find_optimum`."""
    return find_optimum(problem, truth, tolerance=tolerance).reward


def optimal_reward_or_none(problem: Problem, truth: Truth) -> float | None:
    """For a plot, which is of use without it: it may be too large, or depend on the start."""
    try:
        return optimal_reward(problem, truth)
    except SafeSwitchError:
        return None


class _EpisodeSolver:
    """One episode under the truth."""

    def __init__(self, problem: Problem, truth: Truth, tolerance: float) -> None:
        self._problem, prior = problem, _known_prior(truth)
        self._solver = solver = RobustValueIteration(problem.under(prior), average=True)
        self.starts, self._allowed = problem.starts, solver.all_usable
        if (solver.safest(self._allowed)[self.starts] < problem.pr_des).any():
            viability = find_viability(RobustValueIteration(problem))
            if not viability.viable.any():  # the prior is too cautious for what the truth allows
                viability = find_viability(solver)
            self.starts = self.starts[viability.viable[self.starts]]
            self._allowed = viability.allowed
            if not self.starts.size:
                raise GuaranteeError(f"there is no optimum: pr_des {problem.pr_des} cannot be met")
        self._chances, self._rewards = prior.low, truth.rewards[prior.successors]
        if truth.step_rewards is not None:
            self._rewards += truth.step_rewards
        spread = float(np.ptp(self._rewards[prior.possible])) or 1.0
        self._slack = tolerance * problem.horizon * spread
        self.work = 0

    def slack(self, reward: float) -> float:
        """The duality gap that may be left, where the optimum is about `reward`."""
        if self.work > _AMPLE_WORK:
            return max(self._slack, _CLOSE_ENOUGH * abs(reward))
        return self._slack

    def episode_values(self, end_values: Floats, error: float) -> tuple[Floats, Floats]:
        """From each start, what is attained and what cannot be beaten.

        While the optimum still has a large `error`, the gap between them need not be small.
        """
        problem, starts = self._problem, self.starts
        free = self._solver.free_plan(
            self._allowed, self._chances, self._rewards, end_values, problem.horizon
        )
        frontier = Frontier(problem.pr_des)
        self._add(frontier, free, np.inf)
        upper_bounds = np.full(len(end_values), np.inf)  # by weak duality
        multiplier, tried = 0.0, set()
        while True:
            tried.add(multiplier)
            self._add(frontier, free, multiplier)
            dual = frontier.reward[-1] + multiplier * (frontier.safety[-1] - problem.pr_des)
            upper_bounds, values = np.minimum(upper_bounds, dual), frontier.values()
            gaps, reward = (
                (upper_bounds - values)[starts],
                float((values - end_values)[starts].mean()),
            )
            rough = min(error, abs(reward) / 2) / 10 if len(starts) > 1 else 0.0
            if gaps.max() <= max(self.slack(reward), rough):
                return values, upper_bounds
            tie = frontier.next_multiplier(starts[gaps.argmax()])
            # With no tie left to try, only the safest plan will do there, as at a `pr_des` of 1.
            multiplier = (
                tie if tie is not None and tie not in tried else 8 * max(*tried, self._slack)
            )
            if len(tried) > _MOST_MULTIPLIERS:
                return values, upper_bounds

    def _add(self, frontier: Frontier, free: FreePlan, multiplier: float) -> None:
        plan = self._solver.plan(free, multiplier)
        frontier.add(plan.reward, plan.safety)
        self.work += plan.work


def _known_prior(truth: Truth) -> Prior:
    """The prior that allows the truth and nothing else."""
    prior, timing = truth.prior, truth.prior.timing
    chances = truth.probabilities * prior.possible
    chances /= np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
    if timing.in_seconds and truth.seconds is not None:
        timing = replace(timing, shortest=truth.seconds[0], longest=truth.seconds[1])
    return replace(prior, stated_low=chances, stated_high=chances, timing=timing)
