"""Rewards that a visit takes, and that then grow back evenly up to a full value."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from safe_switch.model.arrays import Arrays, Floats

# The times to grow back that are tried, in ticks. The first is a reward that never runs out.
PERIODS = np.r_[1.0, 2.0 * 1.3 ** np.arange(35)]
_USUAL_PERIOD = 100.0  # preferred while nothing is known
_POOLING = 3.0  # the most, in log-likelihood, that the other places count against one's period


class Regrowth(NamedTuple):
    """What is known of each place, by state."""

    periods: Floats  # ticks until it is full again
    values: Floats  # what it then pays
    weights: Floats  # the number of visits to the full place that the evidence is worth
    noise: float  # the variance of a reward about this model
    freedom: float  # its degrees of freedom


class Renewal:
    """A least-squares fit of each place's value, for every one of `PERIODS` at once."""

    def __init__(self, size: int) -> None:
        self.last = np.full(size, -np.inf)  # the time of the last visit, in ticks
        self.now = np.zeros(())
        # Sums over the visits, with g the share that had grown and r the reward.
        self._gg, self._gr = np.zeros((2, size, len(PERIODS)))
        self._rr = np.zeros(size)

    @property
    def ages(self) -> Floats:
        """The ticks since each place was last visited."""
        return self.now - self.last

    def age(self, place: int) -> float:
        return self.now.item() - self.last.item(place)

    def pass_by(self, place: int, ticks: int) -> None:
        """Note a visit, `ticks` after the one before, and learn nothing from it."""
        self.now += ticks
        self.last[place] = self.now

    def add(self, place: int, reward: float, ticks: int) -> None:
        """Take in a visit, `ticks` after the one before."""
        grown = np.minimum((self.age(place) + ticks) / PERIODS, 1.0)
        self.pass_by(place, ticks)
        self._gg[place] += grown * grown
        self._gr[place] += grown * reward
        self._rr[place] += reward * reward

    def forget(self, share: float) -> None:
        for sums in (self._gg, self._gr, self._rr):
            sums *= 1 - share

    def fit(self) -> Regrowth:
        """Each place's most probable period, where all places together give the prior."""
        seen = np.flatnonzero(self._gg[:, 0])
        gg, gr, rr = self._gg[seen], self._gr[seen], self._rr[seen]
        misfit = np.maximum(rr[:, None] - gr * gr / gg, 0)  # [place, period]
        costs = gr[:, 0] < 0  # a cost does not grow back
        misfit[costs, 1:] = np.inf
        freedom = max(float(np.maximum(gg[:, 0] - 1, 0).sum()), 1.0)
        noise = max(misfit.min(axis=1, initial=np.inf).sum(), 1e-9 * rr.sum(), 1e-300) / freedom
        cost = misfit / (2 * noise)  # −log(likelihood)
        pooled = cost[~costs].sum(axis=0) + np.log(PERIODS / _USUAL_PERIOD) ** 2 / 8
        pooled -= pooled.min()
        best = (cost + _POOLING * pooled / (1 + pooled)).argmin(axis=1)
        chosen = np.arange(len(seen)), best

        periods = np.full(len(self.last), PERIODS[pooled.argmin()])
        values, weights = np.zeros((2, len(self.last)))
        periods[seen], weights[seen] = PERIODS[best], gg[chosen]
        values[seen] = gr[chosen] / gg[chosen]
        return Regrowth(periods, values, weights, float(misfit[chosen].sum()) / freedom, freedom)

    def arrays(self) -> Arrays:
        """All that it holds, and not a copy."""
        return {"last": self.last, "now": self.now, "gg": self._gg, "gr": self._gr, "rr": self._rr}
