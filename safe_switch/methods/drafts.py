"""From what has been learned to plans. Nothing here changes, so it can run in any thread."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from safe_switch.learning.knowledge import Coming, RewardKnowledge
from safe_switch.learning.outlook import Outlook
from safe_switch.model.arrays import Arrays, Floats
from safe_switch.model.states import Position
from safe_switch.planning.frontier import Frontier
from safe_switch.planning.ground import Ground
from safe_switch.planning.plans import FreePlan
from safe_switch.planning.prices import Plan, replan, search_prices
from safe_switch.planning.tours import Growth, Leg, plan_tour

_PRICES_TRIED, _PRICES_TRIED_IF_KNOWN = 4, 12
_ROUNDS_IF_KNOWN = 5  # of value iteration over episodes, before the first
_LARGE = 2_000_000  # rows; the search for prices then starts from the last episode's
_HASTE = 1e-8  # the cost of a step, so that an episode with nothing more to gain is ended
_GRAIN = 2.0**-32  # rewards are rounded to it, so that no last digit of a solver breaks a tie


class Draft(NamedTuple):
    """Plans to choose from, or under `renewing` a tour; and what they were made for."""

    outlook: Outlook | None  # None where the rewards are known
    probabilities: Floats
    plans: list[Plan]
    legs: list[Leg]
    end_values: Floats  # what ending in each state is worth, after one more round


@dataclass(frozen=True, eq=False)
class Basis:
    """All that a draft depends on."""

    knowledge: RewardKnowledge
    explores: bool
    end_values: Floats
    tie: float  # the price of the task in the last episode; 0 if there is none
    start: Position
    coming: Coming  # before `start`

    def draft(self, ground: Ground, level: float) -> Draft:
        """Plans on either side of `level`."""
        outlook, chances = (
            self.knowledge.estimate(ground.problem.horizon, self.explores, self.coming, None),
            self._probabilities(ground),
        )
        if outlook is not None and self.knowledge.rewards_renew:
            return self._tour(ground, outlook, chances, level)
        problem, values, start = ground.problem, self.end_values, self.start
        carries_over = start.left == problem.horizon and not problem.resets and level > 0
        known = outlook is None
        tries = _PRICES_TRIED_IF_KNOWN if known else _PRICES_TRIED
        hint = self.tie if ground.sweeps.work > _LARGE and not known else 0.0
        for _ in range(_ROUNDS_IF_KNOWN if known and carries_over and not values.any() else 1):
            free = self._free_plan(ground, outlook, chances, values)
            plans = search_prices(ground, free, start, level, tries, hint)
            if carries_over:
                values = _worth_of_starts(plans, level)[ground.prior.sites]
                values -= values[start.state]
        return Draft(outlook, chances, plans, [], values)

    def redraft(
        self, ground: Ground, now: Position, level: float, price: float, earlier: Draft
    ) -> Draft:
        """One plan for the rest of an episode."""
        outlook, chances = (
            self.knowledge.estimate(
                ground.problem.horizon, self.explores, self.coming, earlier.outlook
            ),
            earlier.probabilities,
        )
        if outlook is not None and self.knowledge.rewards_renew:
            return self._tour(ground, outlook, chances, level)
        free = self._free_plan(ground, outlook, chances, self.end_values)
        plan = replan(ground, free, now, self.start, level, price)
        return earlier._replace(outlook=outlook, plans=[plan])

    def copy(self) -> Basis:
        """One that later steps do not change."""
        return self.restored(self.snapshot())

    def snapshot(self) -> Arrays:
        """All but the task's part of `start`."""
        return {
            "end_values": self.end_values,
            "tie": np.array(self.tie),
            "start": np.array(self.start.state),
            "coming": np.array(self.coming, int).reshape(-1, 2),
            **self.knowledge.snapshot(),
        }

    def restored(self, arrays: Arrays) -> Basis:
        """One with the same `start`, and all else from a `snapshot`."""
        coming = [(state, ticks) for state, ticks in arrays["coming"].tolist()]
        return replace(
            self,
            knowledge=self.knowledge.with_evidence(arrays),
            end_values=arrays["end_values"],
            tie=float(arrays["tie"]),
            coming=coming,
        )

    def _probabilities(self, ground: Ground) -> Floats:
        """The estimates, laid out as the prior in force, in which a shut move stays put."""
        prior = ground.prior
        chances = self.knowledge.probabilities(prior.successors.shape[2])
        if ground.shut.any():
            stays = (
                prior.possible & ~prior.likely & (prior.successors == prior.sites[:, None, None])
            )
            shut = ground.shut & stays.any(axis=2)
            chances[shut] = stays[shut] / stays[shut].sum(axis=1, keepdims=True)
        return chances

    def _free_plan(
        self, ground: Ground, outlook: Outlook | None, chances: Floats, end_values: Floats
    ) -> FreePlan:
        prior = ground.prior
        rewards = prior.rewards if outlook is None else outlook.rewards(prior.successors)
        assert rewards is not None
        least, most = (each(rewards[prior.possible]) for each in (np.min, np.max))
        rewards = np.where(prior.possible, rewards, least)
        if prior.timing.in_seconds or prior.terminal.any():  # the number of steps can be chosen
            rewards = rewards / (max(most, -least) or 1.0) - _HASTE * prior.terminal.any()
        else:
            rewards = (rewards - least) / (most - least or 1.0)
        rewards = np.round(rewards / _GRAIN) * _GRAIN
        return ground.sweeps.free_plan(
            ground.allowed, chances, rewards, end_values, self.start.left
        )

    def _tour(self, ground: Ground, outlook: Outlook, chances: Floats, level: float) -> Draft:
        assert ground.shield is not None and outlook.periods is not None
        ages = self.knowledge.ages(self.coming)
        values = outlook.hopes / (np.abs(outlook.hopes).max() or 1.0)
        growth = Growth(np.round(values / _GRAIN) * _GRAIN, outlook.periods, ages)
        outcomes = chances.argmax(axis=2)
        legs = plan_tour(ground.sweeps, ground.shield, outcomes, growth, self.start, level)
        return Draft(outlook, chances, [], legs, self.end_values)


def _worth_of_starts(plans: list[Plan], level: float) -> Floats:
    """What an episode is worth from each start, which is what ending there will be worth.

    Where no plan reaches `level`, the shortfall is charged at the highest price that was tried.
    """
    frontier = Frontier(level)
    for plan in plans:
        frontier.add(plan.reward, plan.safety)
    price = max(plan.price for plan in plans if plan.price < np.inf)
    return frontier.values() - price * np.maximum(level - np.max(frontier.safety, axis=0), 0)
