"""Where a real robot's reward comes from."""

from __future__ import annotations

import random

from safe_switch import limits
from safe_switch.model.truth import Truth
from safe_switch.robots.payouts import Payouts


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


class RewardSensor:
    """The latest reading, provided that it came after the robot reached its place."""

    def __init__(self) -> None:
        self._latest: float | None = None
        self.rejected = 0

    def put(self, value: float) -> None:
        if abs(value) <= limits.REWARD:
            self._latest = value
        else:
            self.rejected += 1

    def expire(self) -> None:
        """What has been read so far belongs to another place or an earlier step."""
        self._latest = None

    def read(self, state: int) -> float | None:
        return self._latest

    def collect(self, move: tuple[int, int], state: int, now: float) -> float | None:
        return self._latest
