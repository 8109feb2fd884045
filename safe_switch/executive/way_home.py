"""The way to the dock. A trip is no episode: it has no deadline, and nothing is promised of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.search import Graph
from safe_switch.mdp.states import Observation, State

# What a move costs is its ticks times these. Each only has to outweigh an ordinary detour.
_DISTRUSTED, _RISKY, _FORBIDDEN = 100.0, 10.0, 1e4
_SLIPPED, _BLOCKED, _DEAREST = 3.0, 100.0, 1e6


class WayHome:
    """The quickest moves to one of `dock`, round what is closed, distrusted or has just failed.

    It starts no job, and keeps out of the states that are `forbidden[state]` wherever it can.
    """

    def __init__(self, prior: Prior, dock: Sequence[State], forbidden: Bools) -> None:
        self.prior, self._dock = prior, [prior.index[state] for state in dock]
        aims = prior.successors[..., 0]
        moves = prior.usable & (prior.sites[aims] != prior.sites[:, None]) & ~prior.terminal[aims]
        self._tails, self._actions = np.nonzero(moves)
        self._heads = aims[moves]
        self._ticks = prior.timing.fewest[moves][:, 0]
        risky = (forbidden | prior.terminal)[prior.successors[moves]].any(axis=1)
        self._costs = self._ticks / np.maximum(prior.reliability[moves], 1 / _DISTRUSTED)
        self._costs *= np.where(forbidden[self._heads], _FORBIDDEN, np.where(risky, _RISKY, 1.0))
        self._failures = np.ones(len(prior.states))  # a factor on the moves into each state
        self.ticks = self._to_go(self._ticks)  # from each state by the shortest way, or infinite
        self._costs_to_go = self._to_go(self._costs)

    def action(self, here: State) -> str | None:
        """None if there is no way."""
        moves = np.flatnonzero(self._tails == self.prior.index[here])
        heads = self._heads[moves]
        totals = self._costs[moves] * self._failures[heads] + self._costs_to_go[heads]
        if not np.isfinite(totals).any():
            return None
        return self.prior.actions[self._actions[moves[np.argmin(totals)]]]

    def learn(self, origin: State, action: str, arrival: Observation) -> float:
        """Take in how a move went, and give the ticks that it should have taken."""
        pair = self.prior.index[origin], self.prior.actions.index(action)
        aim = self.prior.successors[pair][0]
        if self.prior.states[aim] != arrival.state:
            factor = _BLOCKED if arrival.blocked else _SLIPPED
            self._failures[aim] = min(self._failures[aim] * factor, _DEAREST)
            self._costs_to_go = self._to_go(self._costs * self._failures[self._heads])
        return float(self.prior.timing.fewest[pair][0])

    def _to_go(self, costs: Floats | Ints) -> Floats:
        backwards = Graph(self._heads, self._tails, len(self.prior.states), costs)
        return backwards.distance(self._dock)
