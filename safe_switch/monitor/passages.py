"""Passages: what gets blocked, from every side at once."""

from __future__ import annotations

import numpy as np

from safe_switch.model.arrays import Bools, Ints
from safe_switch.model.prior import Prior
from safe_switch.model.states import State, show_state

NO_PASSAGE = -1


class Passages:
    """On a grid, a passage is a cell, and its moves are those that aim at it. On a graph it is an
    edge, with its moves in both directions. A job at a place is a passage too.

    `of[state, action]` numbers each move's passage. Waiting has none, nor has an action with no
    likely outcome.
    """

    def __init__(self, prior: Prior) -> None:
        self._prior, size = prior, len(prior.states)
        origin, target = prior.sites[:, None], prior.successors[..., 0]
        moves = (prior.likely_count > 0) & (target != origin)
        is_cell = np.array([not isinstance(state, str) for state in prior.states])
        first = np.where(is_cell[target], target, np.minimum(origin, target)).astype(np.int64)
        second = np.where(is_cell[target], target, np.maximum(origin, target))
        keys, numbers = np.unique((first * size + second)[moves], return_inverse=True)
        self.of: Ints = np.full(moves.shape, NO_PASSAGE, np.int32)
        self.of[moves] = numbers
        self.ends: Ints = np.column_stack(np.divmod(keys, size))  # a cell is both of its ends

    def __len__(self) -> int:
        return len(self.ends)

    def moves(self, passage: int) -> Bools:
        """Its moves, `[state, action]`."""
        return self.of == passage

    def states(self, passage: int) -> list[State]:
        """The cell, or the two ends of the edge."""
        return [self._prior.states[end] for end in dict.fromkeys(self.ends[passage].tolist())]

    def name(self, passage: int) -> str:
        """Words for a person."""
        ends, places = self.ends[passage], [show_state(state) for state in self.states(passage)]
        for end in ends[self._prior.sites[ends] != ends]:
            return f"the job {show_state(self._prior.states[end])}"
        if len(places) == 1:
            return f"the cell {places[0]}"
        return f"the way between {places[0]} and {places[1]}"

    def beside(self, passage: int) -> list[int]:
        """The other passages that touch it, which one door or one pallet may block too."""
        touching = np.unique(self.of[self.ends[passage]])
        return touching[(touching != passage) & (touching != NO_PASSAGE)].tolist()
