"""A method whose every episode is proved safe from the prior alone. See docs/methods.md."""

from __future__ import annotations

import math
from random import Random

import numpy as np

from safe_switch.learning.estimates import Estimates
from safe_switch.methods.method import PROOF, REWARD, TASK, Method, Promise, Step
from safe_switch.methods.settings import Settings
from safe_switch.model.arrays import Arrays, Floats, nest, part_of
from safe_switch.model.states import Position
from safe_switch.planning.frontier import Frontier
from safe_switch.planning.ground import Ground
from safe_switch.planning.plans import FreePlan, TaskPlan

# Rewards are scaled to lie between 0 and 1, so these need no unit. None of them bears on safety.
_HIGH_PRICE = 10.0  # per step of the horizon
_LOW_PRICE = 1e-6  # enough to break ties in favour of the task
_PRICES_TRIED = 4
_PRICE_STEP = 1.2  # prices closer than this factor are not worth a plan each
_SURPRISE = 0.1  # the change in a state's hoped-for reward that calls for a new plan
_REPLANNING_PRICES = (1, 8, 1000)  # as multiples of the plan's own
_REPLANNING_WORK = 100_000_000  # rows per episode: a count, so that no clock changes a run


class Certified(Method):
    """Plans for estimated reward `W` and worst-case satisfaction `L` together.

    Estimates decide which plans are made. They never enter `L`, and only `L` is promised.
    """

    def __init__(self, ground: Ground, settings: Settings, frozen: bool) -> None:
        self._ground, self._problem = ground, ground.problem
        self._forgetting, self._frozen = settings.forgetting, frozen
        self._estimates = Estimates(ground.prior)
        self._end_values = np.zeros(len(ground.prior.states))
        self._next_end_values = self._end_values
        self._policy = np.full(len(ground.prior.states), -1)

    def adopt(self, ground: Ground) -> None:
        self._ground = ground

    def begin(
        self, position: Position, level: float, exploration: float, random: Random
    ) -> Promise:
        whole = position.left == self._problem.horizon
        self._probabilities = self._expected_probabilities()
        free = self._free_plan(position.left)
        frontier, plans = self._search_prices(free, position, level)

        # What an episode is worth from each start is what ending there will be worth: one round of
        # relative value iteration per episode.
        if whole and not self._problem.resets:
            everywhere = Frontier(level)
            for plan in plans:
                everywhere.add(plan.reward, plan.safety)
            values = everywhere.values()[self._ground.prior.sites]
            self._next_end_values = values - values[position.state]
        if whole:
            self._policy = free.actions[-1].astype(int)
        self._work, self._surprised = 0, False

        mixture = frontier.mixture(0)
        safer = random.random() < mixture.share
        self._plan = plans[mixture.safer if safer else mixture.bolder]
        self._mode = TASK if safer else REWARD
        return Promise(self._mode, mixture.safety, PROOF, {"switch_probability": mixture.share})

    def choose(self, position: Position) -> tuple[int, str]:
        if self._surprised and self._work < _REPLANNING_WORK:
            self._replan(position)
        free = isinstance(self._plan, FreePlan) or self._problem.product.done(position)
        return self._plan.action(position), REWARD if free else self._mode

    def expects(self, position: Position) -> int | None:
        return self._plan.action(position)

    def owes(self, position: Position) -> float:
        return self._plan.safety_at(position)

    def is_free(self, position: Position) -> bool:
        return self._problem.product.done(position) or self.owes(position) == 0

    def learn(self, step: Step) -> None:
        if step.doubted or step.slot is None:
            return
        state = step.after.state
        self._estimates.add(step.before.state, step.action, step.slot, step.reward, state)
        if step.own:
            change = self._estimates.rewards(optimistic=True)[state] - self._hopes[state]
            self._surprised |= abs(change) > self._surprise

    def end(self, start: int, mode: str, success: bool) -> None:
        self._end_values = self._next_end_values
        self._estimates.forget(self._forgetting)

    def policy(self) -> list[int]:
        return self._policy.tolist()

    def snapshot(self) -> Arrays:
        own = {"end_values": self._end_values, "policy": self._policy}
        return {**own, **nest(estimates=self._estimates.snapshot())}

    def restore(self, arrays: Arrays) -> None:
        self._end_values = self._next_end_values = arrays["end_values"]
        self._policy = arrays["policy"]
        self._estimates.restore(part_of(arrays, "estimates"))

    def _expected_probabilities(self) -> Floats:
        """The estimates, laid out as the prior in force, in which a shut move stays put."""
        prior, estimated = self._ground.prior, self._estimates.probabilities()
        probabilities = np.zeros(prior.successors.shape)
        probabilities[..., : estimated.shape[2]] = estimated
        stays = prior.possible & ~prior.likely & (prior.successors == prior.sites[:, None, None])
        shut = self._ground.shut & stays.any(axis=2)
        probabilities[shut] = stays[shut] / stays[shut].sum(axis=1, keepdims=True)
        return probabilities

    def _search_prices(
        self, free: FreePlan, position: Position, level: float
    ) -> tuple[Frontier, list[FreePlan | TaskPlan]]:
        """Plans on either side of `level`.

        `W` and `L` weigh a slip differently, so at the price where two plans tie the sweep may give
        the task up and miss a better third. The search then goes on above that price.
        """
        frontier = Frontier(level)
        plans: list[FreePlan | TaskPlan] = []

        def add(plan: FreePlan | TaskPlan) -> bool:
            plans.append(plan)
            frontier.add(np.array([plan.reward_at(position)]), np.array([plan.safety_at(position)]))
            return plan.safety_at(position) >= level

        def suffices(price: float) -> bool:
            return add(self._ground.sweeps.plan(free, price))

        if add(free):
            return frontier, plans
        low, high = 0.0, _HIGH_PRICE * self._problem.horizon
        if not suffices(high):
            low, high = high, np.inf
            suffices(high)
        for _ in range(_PRICES_TRIED):
            price = frontier.next_price(0)
            if price is None or high <= low * _PRICE_STEP**2:
                break
            price = max(price, _LOW_PRICE)
            if not low * _PRICE_STEP < price < high / _PRICE_STEP:
                price = min(2 * low, math.sqrt(low * high))
            if price == 0:  # the tie is close to `high`, and no price has failed yet
                break
            low, high = (low, price) if suffices(price) else (price, high)
        return frontier, plans

    def _free_plan(self, steps: int) -> FreePlan:
        self._hopes = hopes = self._estimates.rewards(optimistic=not self._frozen)
        # From the median, so that one deep pit does not make every other change look small.
        self._surprise = _SURPRISE * (hopes.max() - np.median(hopes) or np.ptp(hopes))
        rewards = (hopes - hopes.min()) / (np.ptp(hopes) or 1.0)
        ground = self._ground
        return ground.sweeps.free_plan(
            ground.allowed,
            self._probabilities,
            rewards[ground.prior.successors],
            self._end_values,
            steps,
        )

    def _replan(self, position: Position) -> None:
        """Change to a plan for what is known now, if it is no less safe from here."""
        self._surprised = False
        old, free = self._plan, self._free_plan(position.left)
        self._work += free.actions.size * free.gains.shape[1]
        if isinstance(old, FreePlan) or self.is_free(position):
            self._plan = free
            return
        for factor in _REPLANNING_PRICES:
            plan = self._ground.sweeps.plan(free, old.price * factor)
            self._work += plan.work
            if plan.safety_at(position) >= old.safety_at(position):
                self._plan = plan
                return
