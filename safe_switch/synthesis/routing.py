"""One fixed policy for each destination: the quickest way by worst-case mean time."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.search import Graph

Places: TypeAlias = frozenset[int]  # states of the unrefined prior

NO_ACTION = -1
_LEAST_RELIABILITY = 1e-4  # that a move counts with, so that a shut way is tried if it is the last
_WAITING = 1.5  # the weight of the time lost to failures, which varies more than that of driving
_REMEMBERED = 256  # destinations


class Policy(NamedTuple):
    """By state of the prior."""

    actions: Ints  # `NO_ACTION` at the destination, and where there is no way to it
    seconds: Floats  # still to go; infinite where there is no way
    arrived: Bools


class Routing:
    """After a blockage a policy tries again, or goes round if the prior makes that quicker."""

    def __init__(self, prior: Prior) -> None:
        self.prior = prior
        self._aims = prior.successors[..., 0]
        self.moves: Bools = prior.usable & (prior.sites[self._aims] != prior.sites[:, None])
        self.moves &= ~prior.terminal[:, None]
        self._seconds = np.full(self.moves.shape, np.inf)
        self._seconds[self.moves] = _mean_seconds(prior, self.moves)
        edges = self._aims[self.moves], np.nonzero(self.moves)[0], len(prior.states)
        self._backwards = Graph(*edges, self._seconds[self.moves])
        self.towards = lru_cache(_REMEMBERED)(self._towards)

    def route(self, state: int, destination: Places) -> list[int]:
        """The states that follow `state`, if every move works."""
        actions, states = self.towards(destination).actions, []
        while actions[state] != NO_ACTION:
            state = self._aims.item(state, actions[state])
            states.append(state)
        return states

    def _towards(self, destination: Places) -> Policy:
        arrived = np.isin(self.prior.sites, list(destination))
        seconds = self._backwards.distance(np.flatnonzero(arrived))
        actions = (self._seconds + seconds[self._aims]).argmin(axis=1)
        actions[arrived | np.isinf(seconds)] = NO_ACTION
        return Policy(actions, seconds, arrived)


def _mean_seconds(prior: Prior, moves: Bools) -> Floats:
    """Until each move has worked, if its other outcomes were tried again."""
    longest, likely = prior.timing.longest[moves], prior.likely[moves]
    reliability = np.maximum(prior.reliability[moves], _LEAST_RELIABILITY)
    arrivals, others = prior.high[moves] * likely, prior.high[moves] * ~likely

    def mean(weights: Floats) -> Floats:
        return (weights * longest).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-300)

    return mean(arrivals) + _WAITING * mean(others) * (1 - reliability) / reliability
