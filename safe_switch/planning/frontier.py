"""Coin tosses between plans, which meet `pr_des` exactly where no single plan does."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from safe_switch.model.arrays import Floats

_MIXTURES_AT_ONCE = 1_000_000  # pairs of plans × starts


class Mixture(NamedTuple):
    """Follow plan number `safer` with probability `share`, and number `bolder` otherwise."""

    safer: int
    bolder: int
    share: float
    safety: float
    reward: float


class Frontier:
    """Plans, and the best coin toss between two of them from each of some starts."""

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

    def next_price(self, start: int) -> float | None:
        """The price at which the two plans of the best mixture tie, or None if it has one plan.

        A plan that would improve the mixture beats both of them at that price.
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
