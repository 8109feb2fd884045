"""Planning for reward under a constraint on the probability of satisfaction, by Lagrangian search.

Each plan maximises `W + λL`, where `W` is the expected reward, `L` is the worst-case probability of
satisfaction, and `λ` is a Lagrange multiplier. A random choice between two plans meets the required
probability exactly where no single plan does.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from safe_switch import limits
from safe_switch.mdp.arrays import Bools, Floats
from safe_switch.mdp.search import reachable
from safe_switch.mdp.states import ProductState
from safe_switch.synthesis.plans import FreePlan, TaskPlan
from safe_switch.synthesis.solved_model import SolvedModel

_MIXTURES_AT_ONCE = 1_000_000  # pairs of plans × starts

Plan: TypeAlias = FreePlan | TaskPlan

# Rewards are scaled to a range of 1, so these need no unit. None of them bears on safety.
_HIGH_MULTIPLIER = 10.0  # per tick of the horizon
LOW_MULTIPLIER = 1e-6  # enough to break ties in favour of the task
_DRIFT = 1.5  # the factor by which a tie may move before the search is made anew
_RAISES = 1, 8, 1000  # the multipliers tried within an episode, as multiples of the last plan's
_SHORTFALL = 0.01  # of `L` below what is required, which the shield makes up for at little cost


class Mixture(NamedTuple):
    """Follow plan number `safer` with probability `share`, and number `bolder` otherwise."""

    safer: int
    bolder: int
    share: float
    safety: float
    reward: float


class Frontier:
    """The Pareto frontier of `W` and `L` over some plans and their mixtures, from each start."""

    def __init__(self, pr_des: float) -> None:
        self._target = pr_des
        self.reward: list[Floats] = []  # of each plan, by start state
        self.safety: list[Floats] = []

    def add(self, reward: Floats, safety: Floats) -> None:
        self.reward.append(reward)
        self.safety.append(safety)

    def mixture(self, start: int) -> Mixture:
        """The most rewarding mixture that meets `pr_des`; the safest plan if none does."""
        shares, rewards = self._mixtures(slice(start, start + 1))
        safer, bolder = divmod(int(rewards.argmax()), len(self.reward))
        share = float(shares[safer, bolder, 0])
        safety = self._target if share < 1 else float(self.safety[safer][start])
        return Mixture(safer, bolder, share, safety, float(rewards.max()))

    def values(self) -> Floats:
        """The reward of `mixture` from every start."""
        step = max(_MIXTURES_AT_ONCE // len(self.reward) ** 2, 1)
        parts = (slice(first, first + step) for first in range(0, len(self.reward[0]), step))
        return np.concatenate([self._mixtures(part)[1].max(axis=(0, 1)) for part in parts])

    def next_multiplier(self, start: int) -> float | None:
        """The multiplier at which the two plans of the best mixture tie; None if it has one plan.

        A plan that would improve the mixture beats both of them at that multiplier.
        """
        safer, bolder, share, _, _ = self.mixture(start)
        if share == 1:
            return None
        cost = self.reward[bolder][start] - self.reward[safer][start]
        return max(float(cost / (self.safety[safer][start] - self.safety[bolder][start])), 0.0)

    def _mixtures(self, starts: slice) -> tuple[Floats, Floats]:
        """Share and reward by [safer plan, bolder plan, start]."""
        reward = np.array([each[starts] for each in self.reward])
        safety = np.array([each[starts] for each in self.safety])
        target = np.minimum(self._target, safety.max(axis=0))
        high, low = safety[:, None], safety[None, :]
        straddles = (high >= target) & (low < target)
        needed = (target - low) / np.where(straddles, high - low, 1)
        share = np.where(straddles, np.minimum(needed + 1e-12, 1), 1)  # rounded towards safety
        mixed = share * reward[:, None] + (1 - share) * reward[None, :]
        return share, np.where(high >= target, mixed, -np.inf)


def search_multipliers(
    model: SolvedModel,
    free: FreePlan,
    position: ProductState,
    required: float,
    tries: int,
    hint: float,
) -> list[Plan]:
    """Plans whose `L` lies on either side of `required`. More `tries` give a finer search.

    `W` and `L` weigh a slip differently, so at the multiplier where two plans tie, value iteration
    may give the task up and miss a better third plan. The search then goes on above it.

    A `hint` above 0 is the multiplier at which the last episode's plans tied. If a plan at twice
    that is safe enough, and the tie has not moved far, no other plan is made.
    """
    plans: list[Plan] = [free]
    live = _LivePairs(model)
    step = 1 + 3.2 / tries**2  # the least ratio between two multipliers that are tried

    def suffices(multiplier: float) -> bool:
        plans.append(model.solver.plan(free, multiplier, live=live))
        return plans[-1].safety_at(position) >= required

    if required <= 0:
        return plans
    low, high = 0.0, _HIGH_MULTIPLIER * model.problem.horizon
    if hint and suffices(2 * hint):
        tie = frontier_at(plans, position, required).next_multiplier(0) or 0.0
        if hint / _DRIFT <= max(tie, LOW_MULTIPLIER) <= hint * _DRIFT:
            return plans
    if not suffices(high):
        low, high = high, np.inf
        suffices(high)
    room = limits.PLAN_STATE_STEPS // max(model.solver.layers.size, 1)  # every plan is kept
    for _ in range(min(tries, room)):
        multiplier = frontier_at(plans, position, required).next_multiplier(0)
        if multiplier is None or high <= low * step**2:
            break
        multiplier = max(multiplier, LOW_MULTIPLIER)
        if not low * step < multiplier < high / step:
            multiplier = min(2 * low, math.sqrt(low * high))
        if not 0 < multiplier < np.inf:  # the tie is close to `high`, and none has failed yet
            break
        if suffices(multiplier):
            high = multiplier
        else:
            low = multiplier
    return plans


def replan(
    model: SolvedModel,
    free: FreePlan,
    now: ProductState,
    start: ProductState,
    required: float,
    multiplier: float,
) -> Plan:
    """A plan that is about as safe as `required` from `start`, at `multiplier` or a higher one.

    It serves any position that can follow `now`, since the robot may never be at `start`.
    """
    if required <= 0 or model.problem.product.done(now):
        return free
    live = _LivePairs(model, now.automaton_state)
    if multiplier == 0:
        multiplier = _HIGH_MULTIPLIER * model.problem.horizon
    for factor in _RAISES:
        plan = model.solver.plan(free, multiplier * factor, live=live)
        if plan.safety_at(start) >= required - _SHORTFALL or plan.multiplier == np.inf:
            break
    return plan


def frontier_at(plans: list[Plan], position: ProductState, required: float) -> Frontier:
    """With `position` as its only start."""
    frontier = Frontier(required)
    for plan in plans:
        frontier.add(np.array([plan.reward_at(position)]), np.array([plan.safety_at(position)]))
    return frontier


def start_values(plans: list[Plan], required: float) -> Floats:
    """What an episode is worth from each start, which is what ending there will be worth.

    Where no plan reaches `required`, the shortfall is charged at the highest multiplier tried.
    """
    frontier = Frontier(required)
    for plan in plans:
        frontier.add(plan.reward, plan.safety)
    multiplier = max(plan.multiplier for plan in plans if plan.multiplier < np.inf)
    shortfall = np.maximum(required - np.max(frontier.safety, axis=0), 0)
    return frontier.values() - multiplier * shortfall


class _LivePairs:
    """The pairs worth backing up: they can finish in time, and follow `automaton_state`."""

    def __init__(self, model: SolvedModel, automaton_state: int | None = None) -> None:
        assert model.shield is not None
        self._layers, self._safest = model.solver.layers, model.shield.plan
        self._ahead: Bools | None = None  # by automaton state
        if automaton_state is not None:
            after = model.problem.product.after
            self._ahead = np.isin(
                np.arange(len(after)), reachable(after, np.array([automaton_state]))
            )

    def __call__(self, left: int) -> Bools:
        live = self._safest.safety_rows[left - 1] > 0
        if self._ahead is not None:
            live &= self._ahead[self._layers.automaton_states(left)].take(
                self._layers.transitions(left).blocks
            )
        return live
