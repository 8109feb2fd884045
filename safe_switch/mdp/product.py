"""The product of a prior and a task's automaton (Definition 3)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from safe_switch import limits
from safe_switch.errors import LimitError
from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.states import ProductState
from safe_switch.twtl import Automaton
from safe_switch.twtl.budget import simpler

_FEW_STATES = 10  # of a prior or an automaton: making that one smaller is then no remedy


def alphabet_of(prior: Prior) -> list[frozenset[str]]:
    """The label sets that a robot can read: those of the states, and then those of the ways."""
    ways = (*prior.timing.ways, frozenset()) if prior.timing.in_seconds else ()
    return list(dict.fromkeys([*prior.labels, *ways]))


class RolloutStep(NamedTuple):
    """One step of a rollout."""

    origin: int
    action: int
    arrival: ProductState
    ticks: int


class Product:
    """Pairs of an MDP `state` and the `automaton_state` after reading that state's label.

    It holds every pair that fits the label, reachable or not, so that a robot that turns up
    somewhere unexpected is still in a product state. The tables over all pairs are laid out as the
    prior's, and are made only when they are asked for.

    `strict` says how the automaton was compiled. The limits on a tick's tables are `headroom` times
    as high as usual.
    """

    def __init__(
        self, prior: Prior, automaton: Automaton, strict: bool = False, headroom: int = 1
    ) -> None:
        self.prior, self.automaton = prior, automaton
        self._strict, self.headroom = strict, headroom
        alphabet = alphabet_of(prior)
        named = [labels & automaton.propositions for labels in alphabet]
        distinct = list(dict.fromkeys(named))  # a world may have far more regions than its task
        # Label sets that the automaton cannot tell apart are one letter.
        after, letters = np.unique(automaton.table(distinct), axis=1, return_inverse=True)
        self.after: Ints = np.ascontiguousarray(
            after
        )  # the automaton, as [automaton state, letter]
        letter_of = dict(zip(distinct, letters.ravel().tolist(), strict=True))
        self._letters = dict(zip(alphabet, map(letter_of.__getitem__, named), strict=True))
        self.letter: Ints = np.array([self._letters[labels] for labels in prior.labels])
        self.way_letter: Ints = np.array([self._letters[way] for way in prior.timing.ways])

        # A state's pairs are adjacent and in the order of their automaton state, so a pair's
        # number is its state's offset plus a rank that depends on the letter alone.
        self.fits: Bools = np.zeros(after.shape, bool)  # [automaton state, letter]
        self.fits[after, np.arange(after.shape[1])] = True
        self._rank = (np.cumsum(self.fits, axis=0) - 1).astype(np.int32)
        self._counts = self.fits.sum(axis=0)[self.letter]
        self._offset = np.cumsum(self._counts) - self._counts
        self.size = int(self._counts.sum())
        self.first_automaton_state: Ints = after[automaton.initial, self.letter]  # by start state
        self.initial: Ints = self._offset + self._rank[self.first_automaton_state, self.letter]

    @property
    def tabulable(self) -> bool:
        """Whether `successors` is within the limit."""
        return self.size * self.prior.successors[0].size <= limits.PRODUCT_TRANSITIONS

    def remedy(self, over_time: bool = True) -> str:
        """What would make it smaller, or a table of it `over_time`."""
        changes = ["a shorter episode"] if over_time else []
        if len(self.prior.states) > _FEW_STATES:
            changes.append("fewer places (on a map, larger cells or routes)")
        if self.automaton.size > _FEW_STATES:
            changes.append(simpler(self._strict))
        return "Use " + ", or ".join(changes or ["fewer actions or successors"])

    @cached_property
    def state(self) -> Ints:
        self._require_tabulable()
        return np.repeat(np.arange(len(self.prior.states)), self._counts)

    @cached_property
    def automaton_state(self) -> Ints:
        self._require_tabulable()
        fitting = [np.flatnonzero(column) for column in self.fits.T]
        return np.concatenate([fitting[letter] for letter in self.letter])

    @cached_property
    def accepting(self) -> Bools:
        done = self.automaton.accepting
        return self.automaton_state == (-1 if done is None else done)

    @cached_property
    def successors(self) -> Ints:
        """For a prior in which every outcome takes one step."""
        prior = self.prior
        successors = np.empty((len(self.state), *prior.successors.shape[1:]), np.int32)
        rank_after = np.take_along_axis(self._rank, self.after, axis=0)
        for action in range(len(prior.actions)):  # one at a time, to keep the temporaries small
            arrived = prior.successors[self.state, action]
            rank = rank_after[self.automaton_state[:, None], self.letter[arrived]]
            successors[:, action] = self._offset[arrived] + rank
        return successors

    def pair(self, position: ProductState) -> int:
        """The number of a position's pair."""
        state, automaton_state, _ = position
        letter, _, offset = self._by_state[state]
        return offset + self._rank.item(automaton_state, letter)

    def done(self, position: ProductState) -> bool:
        """Whether the task has been satisfied."""
        return position.automaton_state == self.automaton.accepting

    def start(self, state: int, horizon: int) -> ProductState:
        """Where an episode stands that begins in a state."""
        return ProductState(state, self.first_automaton_state.item(state), horizon)

    def step(
        self, position: ProductState, action: int, arrived: int, ticks: int = 1
    ) -> ProductState:
        """Where it stands after an action. What happens past the last tick is not read."""
        state, automaton_state, left = position
        if ticks > 1:
            way = self._letters[self.way(state, action, arrived)]
            automaton_state = self._read(automaton_state, way, min(ticks - 1, left))
        if ticks > left:
            return ProductState(arrived, automaton_state, 0)
        letter, terminal, _ = self._by_state[arrived]
        if terminal:
            return ProductState(arrived, self._read(automaton_state, letter, left - ticks + 1), 0)
        return ProductState(arrived, self.after.item(automaton_state, letter), left - ticks)

    def rollout(
        self,
        start: ProductState,
        policy: Callable[[ProductState], int | None],
        ticks: Ints | None = None,
        chances: Floats | None = None,
    ) -> Iterator[RolloutStep]:
        """The steps of a policy if nothing goes wrong, until it has no action or no time is left.

        Each action has its first outcome, or its most probable one by `chances`. That takes its
        usual duration, unless `ticks` gives another. Both are by [state, action, outcome].
        """
        position = start
        ticks = self.prior.timing.usual if ticks is None else ticks
        while position.left and (action := policy(position)) is not None:
            slot = 0 if chances is None else int(chances[position.state, action].argmax())
            outcome = position.state, action, slot
            arrived, took = self.prior.successors.item(outcome), ticks.item(outcome)
            position = self.step(position, action, arrived, took)
            yield RolloutStep(outcome[0], action, position, took)

    def way(self, state: int, action: int, arrived: int) -> frozenset[str]:
        """The labels on the way; none, if the action cannot end there."""
        timing, slot = self.prior.timing, self.prior.slot(state, action, arrived)
        if not timing.in_seconds or slot is None:
            return frozenset()
        return timing.ways[timing.passing.item(state, action, slot)]

    @cached_property
    def _by_state(self) -> list[tuple[int, bool, int]]:
        """Its letter, whether it is terminal, and its offset. Per-step code is faster on lists."""
        columns = self.letter, self.prior.terminal, self._offset
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _read(self, automaton_state: int, letter: int, times: int) -> int:
        for _ in range(times):
            before, automaton_state = automaton_state, self.after.item(automaton_state, letter)
            if automaton_state == before:
                break
        return automaton_state

    def _require_tabulable(self) -> None:
        if not self.tabulable:
            raise LimitError(
                f"the product of map and task has {self.size:,} states with "
                f"{self.prior.successors[0].size} transitions each; the limit is "
                f"{limits.PRODUCT_TRANSITIONS:,} transitions. {self.remedy(over_time=False)}"
            )
