"""The search for prices at which plans are just safe enough."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from safe_switch import limits
from safe_switch.model.arrays import Bools
from safe_switch.model.search import reachable
from safe_switch.model.states import Position
from safe_switch.planning.frontier import Frontier
from safe_switch.planning.ground import Ground
from safe_switch.planning.plans import FreePlan, TaskPlan

Plan: TypeAlias = FreePlan | TaskPlan

# Rewards are scaled to a range of 1, so these need no unit. None of them bears on safety.
_HIGH_PRICE = 10.0  # per tick of the horizon
LOW_PRICE = 1e-6  # enough to break ties in favour of the task
_DRIFT = 1.5  # the factor by which a tie may move before the search is made anew
_RAISES = 1, 8, 1000  # the prices tried within an episode, as multiples of the last plan's
_SHORTFALL = 0.01  # of `L` below the level, which the shield makes up for at little cost


def search_prices(
    ground: Ground, free: FreePlan, position: Position, level: float, tries: int, hint: float
) -> list[Plan]:
    """Plans on either side of `level`. More `tries` also try prices that are closer together.

    `W` and `L` weigh a slip differently, so at the price where two plans tie the sweep may give
    the task up and miss a better third. The search then goes on above that price.

    A `hint` above 0 is the tie of the episode before. If a plan at twice that price suffices, and
    the tie has not moved far, that one plan will do.
    """
    plans: list[Plan] = [free]
    live, step = _Live(ground), 1 + 3.2 / tries**2

    def suffices(price: float) -> bool:
        plans.append(ground.sweeps.plan(free, price, live=live))
        return plans[-1].safety_at(position) >= level

    if level <= 0:
        return plans
    low, high = 0.0, _HIGH_PRICE * ground.problem.horizon
    if hint and suffices(2 * hint):
        tie = frontier_at(plans, position, level).next_price(0) or 0.0
        if hint / _DRIFT <= max(tie, LOW_PRICE) <= hint * _DRIFT:
            return plans
    if not suffices(high):
        low, high = high, np.inf
        suffices(high)
    room = limits.PLAN_STATE_STEPS // max(ground.sweeps.layers.size, 1)  # every plan is kept
    for _ in range(min(tries, room)):
        price = frontier_at(plans, position, level).next_price(0)
        if price is None or high <= low * step**2:
            break
        price = max(price, LOW_PRICE)
        if not low * step < price < high / step:
            price = min(2 * low, math.sqrt(low * high))
        if not 0 < price < np.inf:  # the tie is close to `high`, and no price has failed yet
            break
        low, high = (low, price) if suffices(price) else (price, high)
    return plans


def replan(
    ground: Ground, free: FreePlan, now: Position, start: Position, level: float, price: float
) -> Plan:
    """A plan that is about as safe as `level` from `start`, at `price` or a higher one.

    It serves any position that can follow `now`, since the robot may never be at `start`.
    """
    if level <= 0 or ground.problem.product.done(now):
        return free
    live, price = _Live(ground, now.progress), price or _HIGH_PRICE * ground.problem.horizon
    for factor in _RAISES:
        plan = ground.sweeps.plan(free, price * factor, live=live)
        if plan.safety_at(start) >= level - _SHORTFALL or plan.price == np.inf:
            break
    return plan


def frontier_at(plans: list[Plan], position: Position, level: float) -> Frontier:
    """With `position` as its only start."""
    frontier = Frontier(level)
    for plan in plans:
        frontier.add(np.array([plan.reward_at(position)]), np.array([plan.safety_at(position)]))
    return frontier


class _Live:
    """The pairs worth backing up: those that can finish in time, and be reached from `progress`."""

    def __init__(self, ground: Ground, progress: int | None = None) -> None:
        assert ground.shield is not None
        self._layers, self._safest = ground.sweeps.layers, ground.shield.plan
        self._ahead: Bools | None = None  # by progress
        if progress is not None:
            after = ground.problem.product.after
            self._ahead = np.isin(np.arange(len(after)), reachable(after, np.array([progress])))

    def __call__(self, left: int) -> Bools:
        live = self._safest.safety_rows[left - 1] > 0
        if self._ahead is not None:
            live &= self._ahead[self._layers.progresses(left)].take(self._layers.stage(left).blocks)
        return live
