"""Choosing the actions of one layer, given the values of the layers ahead.

This is the reference for `synthesis.compiled`, which takes over where it has been loaded.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.synthesis import engine
from safe_switch.synthesis.arrivals import OutcomeLookup, ValuesAhead
from safe_switch.synthesis.backup import RobustBackup, expectation
from safe_switch.synthesis.layers import LayerTransitions
from safe_switch.synthesis.plans import FreePlan


class BackupTables(NamedTuple):
    """All that is needed to back up one layer. A row is one action of one of its pairs."""

    transitions: LayerTransitions
    safety_lookup: OutcomeLookup
    backup: RobustBackup
    reward_lookup: OutcomeLookup
    permitted: Bools | None = None  # by the `JobRule`, [pair, action]; None where there is no job

    @property
    def states(self) -> Ints:
        """The state of each pair."""
        return self.transitions.states

    def for_pairs(self, allowed: Bools) -> Bools:
        """A mask `[state, action]` as one `[pair, action]`, without the jobs that are of no use."""
        if self.permitted is None:
            return allowed[self.states]
        return allowed[self.states] & self.permitted

    def safety(self, ahead: ValuesAhead) -> Floats:
        """`L` of each action, flat over [pair, action]."""
        return self.backup(self.safety_lookup.read(ahead.values))


class RewardChooser:
    """Chooses by `W` alone, for every state."""

    def __init__(self, tables: BackupTables, probabilities: Floats) -> None:
        self._lookup, self._probabilities = tables.reward_lookup, probabilities
        self._expect: csr_matrix | None = None

    def choose(self, ahead: ValuesAhead, offers: Floats, actions: Ints) -> Floats:
        """Each state's `W`. Its action is written to `actions`.

        `offers` are the rows' immediate rewards, with −inf for an action that is not allowed.
        """
        values = self._lookup.read(ahead.values)
        columns = self._lookup.columns
        if engine.kernels:
            outcomes = engine.kernels.outcomes(columns.shape[2])
            return engine.kernels.choose_by_reward(
                values, columns.ravel(), self._probabilities.ravel(), offers, actions, outcomes
            )
        if self._expect is None:
            self._expect = expectation(columns, self._probabilities, len(values))
        earned = self._expect @ values + offers
        actions[:], rows = _best(earned, columns.shape[1])
        return earned[rows]


class LagrangianChooser:
    """Chooses by the Lagrangian `W + multiplier × L`, for one layer and one mask of actions.

    With an infinite multiplier, it chooses by `W` among the actions whose `L` is within `slack` of
    the highest. If an action has an `L` of 1, it chooses only among those that do.
    """

    def __init__(
        self, tables: BackupTables, allowed: Bools, free: FreePlan, multiplier: float, slack: float
    ) -> None:
        self.tables = tables
        self._multiplier, self._slack = float(multiplier), slack
        self._probabilities = free.probabilities
        self._offers = np.where(allowed, free.gains, -np.inf)
        self._rows = tables.states  # of each pair, in those two
        if tables.permitted is not None:  # a pair that lacks a job of its state gets its own row
            own = np.flatnonzero(~tables.permitted.all(axis=1))
            states, self._rows = tables.states[own], tables.states.copy()
            self._rows[own] = len(allowed) + np.arange(len(own))
            offers = np.where(tables.permitted[own], self._offers[states], -np.inf)
            self._offers = np.concatenate([self._offers, offers])
            self._probabilities = np.concatenate([free.probabilities, free.probabilities[states]])
        self._on_rows: tuple[csr_matrix, Floats] | None = None

    def choose(
        self,
        rewards: ValuesAhead,
        safeties: ValuesAhead,
        live: Bools,
        actions: Ints,
        reward: Floats,
    ) -> Floats:
        """Each pair's `L`: 0 unless it is `live`, and then its action and `W` are written too."""
        tables = self.tables
        values = tables.reward_lookup.read(rewards.values)
        columns = tables.reward_lookup.columns
        count = columns.shape[1]
        if engine.kernels and self._multiplier < np.inf:
            rows = tables.backup.rows
            if len(rows.shares):  # the kernel does this simple backup itself, in the same pass
                safe = tables.safety_lookup.read(safeties.values)
            else:
                safe = tables.safety(safeties)
            return engine.kernels.choose(
                values,
                columns.ravel(),
                self._probabilities.ravel(),
                self._offers.ravel(),
                safe,
                rows.columns.ravel(),
                rows.shares,
                self._rows,
                live,
                self._multiplier,
                actions,
                reward,
                engine.kernels.outcomes(columns.shape[2]),
            )
        if self._on_rows is None:
            expect = expectation(columns, self._probabilities[self._rows], len(values))
            self._on_rows = expect, self._offers[self._rows].ravel()
        expect, offers = self._on_rows
        earned, safe = expect @ values, tables.safety(safeties)
        earned += offers
        if self._multiplier == np.inf:
            highest = row_maxima(np.where(offers > -np.inf, safe, -1.0), count)
            enough = np.where(highest == 1, 1.0, highest - self._slack)
            score = np.where(safe >= np.repeat(enough, count), earned, -np.inf)
        else:
            score = safe * self._multiplier
            score += earned
        best, chosen = _best(score, count)
        np.copyto(actions, best, where=live, casting="unsafe")
        np.copyto(reward, earned[chosen], where=live)
        return np.where(live, safe[chosen], 0.0)


def row_maxima(table: Floats, width: int) -> Floats:
    """The highest of each `width` entries. NumPy's `max` is slow along a short last axis."""
    highest = table[::width].copy()
    for column in range(1, width):
        np.maximum(highest, table[column::width], out=highest)
    return highest


def _best(score: Floats, count: int) -> tuple[Ints, Ints]:
    """Each pair's best of its `count` actions, and that action's row."""
    actions = score.reshape(-1, count).argmax(axis=1)
    return actions, actions + np.arange(0, len(score), count)
