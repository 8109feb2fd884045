"""The worst-case law of the time to a destination, under the fixed policy of `Routing`.

This is robust value iteration without the choice of an action, and it gives the bound for every
deadline at once. docs/explanation/orders.md shows why the laws of legs in a row may be convolved.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import ROUNDING, Prior
from safe_switch.synthesis.routing import NO_ACTION, Places, Policy, Routing
from safe_switch.synthesis.time_law import TimeLaw

_TICKS_IN_A_MOVE, _SHORTEST_TICK, _LONGEST_TICK = 20, 0.1, 1.0
_MANY_STATES, _TICKS_WITH_MANY = 3000, 8  # a large model gets a coarser tick, for speed
_NUDGE = 1e-9  # in ticks: 0.1 + 0.2 seconds are 3 ticks of 0.1, not 4
_TAIL = 2e-5  # a law is complete once no more than this is left of it
_SETTLED = 1e-7  # or once it rises by no more than this in the time of the longest outcome
_MOST_TICKS, _MOST_ENTRIES = 40_000, 10_000_000  # of one table; what comes later counts as never
_KEPT_TABLES, _KEPT_ENTRIES, _KEPT_LEGS = 256, 12_000_000, 2048  # what is remembered
_FEW_STATES = 400  # up to which a table keeps the law of every state
_MOST_STOPS = 64  # that share a table


class Leg(NamedTuple):
    law: TimeLaw
    ends: Places  # those of the destination at which the robot may arrive

    @property
    def cut_off(self) -> bool:
        """Whether there is no way that is relied on."""
        return self.law.total < 0.5


Start = tuple[int, int]  # a state, and the ticks by which the robot is in it


class _Table(NamedTuple):
    destination: Places
    rows: dict[int, int]  # by state
    chances: Floats  # [ticks, row]: the least chance of having arrived
    ends: Places
    final: bool  # whether more ticks would add nothing

    def serves(self, state: int) -> bool:
        return state in self.rows and (
            self.final or self.chances[-1, self.rows[state]] >= 1 - _TAIL
        )

    def law(self, state: int) -> Floats:
        """Cut where it is complete, so that it is the same whichever table it comes from."""
        chances = self.chances[:, self.rows[state]]
        return np.minimum(chances[: np.count_nonzero(chances < 1 - _TAIL) + 1], 1.0)


class TravelLaws:
    """The laws under one prior. Any thread may ask for them."""

    def __init__(self, prior: Prior) -> None:
        self.prior, self.routing = prior, Routing(prior)
        moves = prior.timing.longest[self.routing.moves][:, 0]
        usual = float(np.median(moves)) if len(moves) else math.inf
        ticks = _TICKS_IN_A_MOVE if len(prior.states) < _MANY_STATES else _TICKS_WITH_MANY
        tick = math.floor(usual / ticks / 0.05) * 0.05 if len(moves) else _LONGEST_TICK
        self.tick = min(max(tick, _SHORTEST_TICK), _LONGEST_TICK)  # in seconds
        self._stops = _likely_stops(prior)
        self._tables: list[_Table] = []  # the last used first
        self.leg = lru_cache(_KEPT_LEGS)(self._leg)

    def ticks_up(self, seconds: float) -> int:
        return math.ceil(seconds / self.tick - _NUDGE)

    def ticks_down(self, seconds: float) -> int:
        return math.floor(seconds / self.tick + _NUDGE)

    def _leg(self, starts: frozenset[Start], destination: Places) -> Leg:
        """The law holds whichever of `starts` comes about."""
        table = self._table({state for state, _ in starts}, destination)
        first = min(delay for _, delay in starts)
        laws = [np.append(np.zeros(delay - first), table.law(state)) for state, delay in starts]
        length = max(map(len, laws))
        chances = np.min([np.pad(law, (0, length - len(law)), "edge") for law in laws], axis=0)
        ends = table.ends
        if len(destination) > 1:  # the table may have been made for other starts too
            policy = self.routing.towards(destination)
            ends = self._ends(self._reached({state for state, _ in starts}, policy), policy)
        return Leg(TimeLaw.from_cumulative(chances).later_by(first), ends or destination)

    def _table(self, states: set[int], destination: Places) -> _Table:
        """One pass from a stop serves all the stops, since later plans will ask for them."""
        fitting = (each for each in self._tables if each.destination == destination)
        table = next((each for each in fitting if all(map(each.serves, states))), None)
        if table is None:
            table = self._solve(self._stops if states <= self._stops else states, destination)
        # A new list each time, since another thread may be reading the old one.
        kept, entries = [table], table.chances.size
        for other in self._tables[:_KEPT_TABLES]:
            if other is not table and (entries := entries + other.chances.size) <= _KEPT_ENTRIES:
                kept.append(other)
        self._tables = kept
        return table

    def _reached(self, states: set[int], policy: Policy) -> Ints:
        """The states that the policy can lead to from some, in order."""
        reached, frontier = np.zeros(len(policy.actions), bool), np.array(list(states))
        while len(frontier):
            reached[frontier] = True
            frontier = frontier[policy.actions[frontier] != NO_ACTION]
            successors = self.prior.successors[frontier, policy.actions[frontier]]
            frontier = np.unique(successors[~reached[successors]])
        return np.flatnonzero(reached)

    def _ends(self, reached: Ints, policy: Policy) -> Places:
        return frozenset(self.prior.sites[reached[policy.arrived[reached]]].tolist())

    def _worth_keeping(self, starts: set[int], policy: Policy, states: Ints) -> Ints:
        """Of many states, those on the ways from `starts`, and those one mishap away."""
        if len(states) <= _FEW_STATES:
            return states
        found = [frontier := np.array(list(starts))]
        while len(frontier := frontier[policy.actions[frontier] != NO_ACTION]):
            successors = self.prior.successors[frontier, policy.actions[frontier]]
            found.append(successors.ravel())
            frontier = np.unique(successors[:, 0])
        return np.unique(np.concatenate(found))

    def _solve(self, starts: set[int], destination: Places) -> _Table:
        """It goes on until the laws of `starts` are complete, or until no law rises any more."""
        policy = self.routing.towards(destination)
        states = self._reached(starts, policy)
        kept = self._worth_keeping(starts, policy, states)
        rows = {state: row for row, state in enumerate(kept.tolist())}
        arrived, ends = policy.arrived[states], self._ends(states, policy)
        if (policy.actions[states] == NO_ACTION).all():
            return _Table(destination, rows, policy.arrived[kept][None].astype(float), ends, True)
        backup = _BlockBackup(self.prior, states, policy, self.tick)
        memory, block = backup.memory, backup.block
        watched, columns = states.searchsorted(list(starts)), states.searchsorted(kept)

        # The latest ticks, by [tick, state]. Tick 0 has zeros before it, to look back on.
        recent, now, blocks = np.zeros((3 * memory, len(states))), memory, []
        for _ in range(0, min(_MOST_TICKS, _MOST_ENTRIES // len(kept)), block):
            if now + block > len(recent):
                recent[:memory], now = recent[now - memory : now], memory
            np.add(backup(recent[now - memory : now]), arrived, out=recent[now : now + block])
            blocks.append(recent[now : now + block].take(columns, axis=1))
            now += block
            last = recent[now - 1]
            complete = last[watched].min() >= 1 - _TAIL / 4
            if complete or (last - recent[now - 1 - memory]).max() <= _SETTLED:
                break
        return _Table(destination, rows, np.concatenate(blocks), ends, not complete)


def _likely_stops(prior: Prior) -> set[int]:
    """The places that have a job or a label. If those are too many, the first kind, or none."""
    jobs = set(prior.sites[prior.is_finished_job].tolist())
    named = {site for site in set(prior.sites.tolist()) if prior.labels[site]}
    return next(each for each in (jobs | named, jobs, set()) if len(each) <= _MOST_STOPS)


class _BlockBackup:
    """The robust backup of a policy, for a `block` of as many ticks as the briefest outcome lasts.

    Every outcome gets its `low`. The rest goes to the worst of: one outcome that may take it all,
    the parts of a learned law of failures, or those of arrivals, in the proportions of their law.
    """

    def __init__(self, prior: Prior, states: Ints, policy: Policy, tick: float) -> None:
        from scipy.sparse import csr_matrix

        moving = policy.actions[states] != NO_ACTION
        moves = states, np.maximum(policy.actions[states], 0)
        low, high = prior.low[moves] * moving[:, None], prior.high[moves] * moving[:, None]
        ticks = np.maximum(np.ceil(prior.timing.longest[moves] / tick - _NUDGE).astype(int), 1)
        self.block, self.memory = int(ticks[high > 0].min()), int(ticks[high > 0].max())
        self._sure = low.sum(axis=1)
        self._rest = np.where(1 - self._sure < ROUNDING, 0.0, 1 - self._sure)
        shares = _shares(low, high, prior.likely[moves], self._rest)

        # One row for each tick of the block, each kind of share and each state, in that order.
        kind, state, outcome = np.nonzero(shares)
        successors = states.searchsorted(prior.successors[moves][state, outcome])
        columns = (self.memory - ticks[state, outcome]) * len(states) + successors
        self._shape = self.block, len(shares), len(states)
        counts = np.count_nonzero(shares, axis=2).ravel()
        self._matrix = csr_matrix(
            (
                np.tile(shares[kind, state, outcome], self.block),
                (columns + len(states) * np.arange(self.block)[:, None]).ravel(),
                np.append(0, np.tile(counts, self.block).cumsum()),
            ),
            (math.prod(self._shape), self.memory * len(states)),
        )
        self._absent = np.where(shares.any(axis=2), 0.0, np.inf)
        self._absent[0, ~moving] = 0.0

    def __call__(self, earlier: Floats) -> Floats:
        """From the last `memory` ticks to the next block, both by [tick, state]."""
        values = (self._matrix @ earlier.ravel()).reshape(self._shape)
        return self._sure * values[:, 0] + self._rest * (values + self._absent).min(axis=1)


def _shares(low: Floats, high: Floats, likely: Bools, rest: Floats) -> Floats:
    """The ways to share out the rest, by [kind, move, outcome]. The first is in proportion to
    `low`. A move with fewer ways than another has zeros for the last.
    """
    room = high - low
    whole = (high > 0) & (room >= rest[:, None] - ROUNDING) & (rest[:, None] > 0)
    others = [np.where(~whole & ~likely & (rest[:, None] > 0), room, 0.0)]
    whole &= low < low.sum(axis=1, keepdims=True) + (low == 0)  # or it is the first way again
    others += [whole * (np.arange(low.shape[1]) == outcome) for outcome in range(low.shape[1])]
    stacked = np.stack(others)
    applies = stacked.any(axis=2)
    order = np.argsort(~applies, axis=0, kind="stable")[: applies.sum(axis=0).max()]
    shares = np.concatenate([low[None], np.take_along_axis(stacked, order[..., None], axis=0)])
    return shares / np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
