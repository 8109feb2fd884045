"""What a simulation's places pay, given when the robot was last at each."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from safe_switch.mdp.states import State
from safe_switch.sim.truth import Truth

MILLISECONDS = 1000  # the clock counts whole ones, so that stored times restore it exactly

PastEpisode: TypeAlias = tuple[Sequence[State], Sequence[float] | None]  # its states and times


class Payouts:
    """Tell it of every arrival, in order."""

    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._unit = MILLISECONDS if truth.renews_by_clock else 1  # of the clock, in `renews_in`
        self._clock = 0  # in steps, or in milliseconds
        self._taken: dict[int, int] = {}  # when each place's reward last was

    def collect(self, state: int, took: float | None, luck: float) -> float:
        """The reward for arriving in a state after `took` seconds. `luck` is uniform in [0, 1)."""
        truth = self._truth
        self._clock += round((took or 0) * MILLISECONDS) if truth.renews_by_clock else 1
        reward = truth.rewards.item(state)
        if truth.renews_in is not None and (period := truth.renews_in.item(state)):
            site = truth.prior.sites.item(state)
            if site in self._taken:
                reward *= min((self._clock - self._taken[site]) / (period * self._unit), 1.0)
            self._taken[site] = self._clock
        if truth.chance is not None:
            chance = truth.chance.item(state)
            reward = reward / chance if luck < chance else 0.0
        return reward

    def recall(self, episodes: Iterable[PastEpisode]) -> None:
        """Take in earlier episodes, the latest first. No more are read than still matter."""
        truth, began = self._truth, self._clock
        if truth.renews_in is None:
            return
        for states, times in episodes:
            if times and truth.renews_by_clock:
                clock = [round(seconds * MILLISECONDS) for seconds in times]
            else:
                clock = list(range(len(states)))
            began -= clock[-1]
            for state, when in zip(states[:0:-1], clock[:0:-1], strict=True):
                site = truth.prior.sites.item(truth.prior.index[state])
                self._taken.setdefault(site, began + when)
            if self._clock - began >= truth.renews_in.max() * self._unit:
                return


class RewardTable:
    """The rewards of the scenario's `simulation` section, without their noise."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._payouts, self._luck = truth, Payouts(truth), random.Random(0)
        self._collected: float | None = None  # when it last was

    def expire(self) -> None:
        """A table is never out of date."""

    def read(self, state: int) -> float | None:
        """The reward for a robot that has not moved."""
        return float(self._truth.rewards[state])

    def collect(self, move: tuple[int, int], state: int, now: float) -> float | None:
        """The reward for a state and action that ended in `state`."""
        took = 0.0 if self._collected is None else max(now - self._collected, 0.0)
        self._collected, truth = now, self._truth
        reward = self._payouts.collect(state, took, self._luck.random())
        outcomes = truth.prior.successors[move].tolist()
        if truth.step_rewards is not None and state in outcomes:
            reward += float(truth.step_rewards[move][outcomes.index(state)])
        return reward
