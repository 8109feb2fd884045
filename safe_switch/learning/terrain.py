"""Distances along the floor, read from the prior's table: on grids, routes and graphs alike."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix, diags, vstack

from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.prior import Prior
from safe_switch.model.search import Graph

_FEWEST_STATES = 30  # fewer are soon seen one by one
_MOST_BUMPS = 400  # at one length scale; a fit solves a dense system of this size
_SHORTEST_SCALE = 2.5  # in moves: the least at which a bump covers more than its neighbours
_SCALE_STEP = 1.5
_MOST_SCALES = 5
_CHUNK = 32  # rows of distances held at a time


class Terrain:
    """The states, joined wherever an action is meant to lead from one to another.

    A distance is counted in moves. In a timed model a move's length is its shortest duration, as a
    multiple of the median move's.
    """

    def __init__(self, prior: Prior) -> None:
        self.size = len(prior.states)
        here = np.arange(self.size)[:, None, None]
        meant = np.where(prior.likely_count[..., None] > 0, prior.likely, prior.possible)
        meant &= prior.successors != here
        tails, heads = np.nonzero(meant)[0], prior.successors[meant]
        lengths = np.ones(len(tails))
        if prior.timing.in_seconds and len(tails):
            seconds = np.maximum(prior.timing.shortest[meant], prior.timing.tick / 2)
            lengths = seconds / np.median(seconds)
        both_ways = np.append(tails, heads), np.append(heads, tails)
        self._graph = Graph(*both_ways, self.size, np.tile(lengths, 2))

    def distances(self, sources: Ints | int, limit: float = np.inf) -> Floats:
        """From each source to every state; inf past `limit`."""
        return self._graph.distances(sources, limit)

    @cached_property
    def bumps(self) -> dict[float, csr_matrix]:
        """For each length scale, longest first, smooth bumps of that radius as [state, bump].

        Every row has the norm 1, so bumps of independent heights add up to a field that has the
        same variance everywhere. A large floor has no short scales, and a tiny one none at all.
        """
        if self.size < _FEWEST_STATES:
            return {}
        centres, gaps = self._spread_centres()
        found: dict[float, csr_matrix] = {}
        radius = _SHORTEST_SCALE
        while len(found) < _MOST_SCALES and np.isfinite(gaps[-1]):
            if gaps[-1] <= radius / 2:
                count = int(np.argmax(gaps <= radius / 2)) + 1
                found[radius] = self._bumps(centres[:count], radius)
                if count <= 4 or gaps[count - 1] == 0:
                    break
            radius *= _SCALE_STEP
        return dict(reversed(found.items()))

    def _spread_centres(self) -> tuple[Ints, Floats]:
        """States that are each the furthest from those before, and the longest way to one."""
        centres, gaps = list[int](), [np.inf]
        nearest = np.full(self.size, np.inf)
        while len(centres) < _MOST_BUMPS and gaps[-1] > _SHORTEST_SCALE / 2:
            centres.append(int(nearest.argmax()))
            np.minimum(nearest, self.distances(centres[-1], gaps[-1]), out=nearest)
            gaps.append(nearest.max())
        return np.array(centres), np.array(gaps[1:])

    def _bumps(self, centres: Ints, radius: float) -> csr_matrix:
        parts = []
        for first in range(0, len(centres), _CHUNK):
            distances = np.minimum(self.distances(centres[first : first + _CHUNK], radius), radius)
            parts.append(csr_matrix((1 - (distances / radius) ** 2) ** 2))
        heights = vstack(parts).T.tocsr()
        norms = np.sqrt(np.asarray(heights.power(2).sum(axis=1)).ravel())
        return (diags(1 / norms) @ heights).tocsr()
