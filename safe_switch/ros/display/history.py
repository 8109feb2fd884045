"""The episodes heard so far, in the same memory however many they are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_MOST_POINTS = 160
_SMOOTHING = 12  # a reward is averaged over one in so many of the points


class Curves(NamedTuple):
    """Evenly spaced points from episode `first` to `last`."""

    first: int
    last: int
    rewards: list[float]  # the mean over the latest episodes
    rates: list[float]  # the share that was satisfied since `first`
    pr_des: float


class History:
    """Running totals after every so many episodes, and after the latest."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._first, self._last, self._stride = 0, -1, 1
        self._totals = [np.zeros(3)]  # of episodes, reward, and satisfied episodes

    def add(self, episode: int, reward: float, satisfied: bool) -> None:
        if episode <= self._last:  # another planner has begun
            self.clear()
        if self._last < 0:
            self._first = episode
        self._last = episode
        totals = self._totals[-1] + (1, reward, satisfied)
        if self._totals[-1][0] % self._stride:
            self._totals.pop()
        self._totals.append(totals)
        if len(self._totals) > _MOST_POINTS and totals[0] % (2 * self._stride) == 0:
            self._totals, self._stride = self._totals[::2], 2 * self._stride

    def curves(self, pr_des: float) -> Curves:
        episodes, rewards, satisfied = np.transpose(self._totals)
        now = np.arange(1, len(episodes))
        before = np.maximum(now - 1 - len(now) // _SMOOTHING, 0)
        means = (rewards[now] - rewards[before]) / (episodes[now] - episodes[before])
        rates = satisfied[now] / episodes[now]
        return Curves(self._first, self._last, means.tolist(), rates.tolist(), pr_des)
