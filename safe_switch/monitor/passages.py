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
        ends = first * size + second
        # Where a state has two actions for one edge, such as the lift and the stairs, the edge is
        # one passage for each action.
        state, action = np.nonzero(moves)
        ways, counts = np.unique(ends[moves] * size + state, return_counts=True)
        parallel = np.isin(ends[moves], ways[counts > 1] // size) & ~is_cell[target[moves]]
        width = len(prior.actions) + 1
        keys = ends[moves] * width + np.where(parallel, action + 1, 0)
        keys, numbers = np.unique(keys, return_inverse=True)
        self.of: Ints = np.full(moves.shape, NO_PASSAGE, np.int32)
        self.of[moves] = numbers
        self.ends: Ints = np.column_stack(np.divmod(keys // width, size))  # a cell is both its ends
        ends_of = enumerate(self.ends.tolist())
        self.cell = {one: number for number, (one, other) in ends_of if one == other}  # by state
        self._actions: Ints = keys % width - 1  # −1 unless the edge has several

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
        action = self._actions[passage]
        by = f" by {self._prior.actions[action]}" if action >= 0 else ""
        return f"the way between {places[0]} and {places[1]}{by}"

    def key(self, passage: int) -> list[int]:
        """What names it in a stored run, whatever the prior's probabilities."""
        action = self._actions.item(passage)
        return [*self.ends[passage].tolist(), *[action] * (action >= 0)]

    def beside(self, passage: int) -> list[int]:
        """The other passages that touch it, which one door or one pallet may block too."""
        touching = np.unique(self.of[self.ends[passage]])
        return touching[(touching != passage) & (touching != NO_PASSAGE)].tolist()
