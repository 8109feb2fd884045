"""Passages: what gets blocked, from every side at once."""

from __future__ import annotations

import numpy as np

from safe_switch.mdp.arrays import Bools, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import State, show_state

NO_PASSAGE = -1
_ANY_ACTION = -1  # the passage is not one of several along the same edge


class Passages:
    """On a grid, a passage is a cell, and its moves are those that aim at it. On a graph it is an
    edge, with its moves in both directions. A job at a place is a passage too.

    `of[state, action]` numbers each move's passage. Waiting has none, nor has an action with no
    likely outcome.
    """

    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        size = len(prior.states)
        states, actions = np.nonzero(prior.is_move)
        first, second = prior.passage_ends[states, actions].astype(np.int64).T
        pairs = first * size + second  # one number for both ends

        # Where a state has two actions for one edge, such as the lift and the stairs, the edge is
        # one passage for each action.
        departures, counts = np.unique(pairs * size + states, return_counts=True)
        parallel = np.isin(pairs, departures[counts > 1] // size) & (first != second)
        own_actions = np.where(parallel, actions, _ANY_ACTION)

        width = len(prior.actions) + 1
        keys, numbers = np.unique(pairs * width + own_actions + 1, return_inverse=True)
        self.of: Ints = np.full(prior.is_move.shape, NO_PASSAGE, np.int32)
        self.of[states, actions] = numbers
        self.ends: Ints = np.column_stack(np.divmod(keys // width, size))  # a cell is both its ends
        self._actions: Ints = keys % width - 1
        self.cell: dict[int, int] = {  # the passage of each state that is one
            one: number for number, (one, other) in enumerate(self.ends.tolist()) if one == other
        }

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
        jobs = ends[self._prior.sites[ends] != ends]
        if jobs.size:
            return f"the job {show_state(self._prior.states[jobs[0]])}"
        if len(places) == 1:
            return f"the cell {places[0]}"
        action = self._actions[passage]
        by = f" by {self._prior.actions[action]}" if action != _ANY_ACTION else ""
        return f"the way between {places[0]} and {places[1]}{by}"

    def key(self, passage: int) -> list[int]:
        """What names it in a stored run, whatever the prior's probabilities."""
        action = self._actions.item(passage)
        ends = self.ends[passage].tolist()
        return ends if action == _ANY_ACTION else [*ends, action]

    def beside(self, passage: int) -> list[int]:
        """The other passages that touch it, which one door or one pallet may block too."""
        touching = np.unique(self.of[self.ends[passage]])
        return touching[(touching != passage) & (touching != NO_PASSAGE)].tolist()
