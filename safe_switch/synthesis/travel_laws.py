"""The worst-case law of the time to a destination, under the fixed policy of `Routing`.

This is robust value iteration without the choice of an action, and it gives the bound for every
deadline at once. docs/explanation/orders.md shows why the laws of legs in a row may be convolved.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.prior import ROUNDING, Prior
from safe_switch.synthesis.routing import NO_ACTION, Places, Policy, Routing
from safe_switch.synthesis.time_law import TimeLaw

_TICKS_IN_A_MOVE, _SHORTEST_TICK, _LONGEST_TICK = 20, 0.1, 1.0
_NUDGE = 1e-9  # in ticks: 0.1 + 0.2 seconds are 3 ticks of 0.1, not 4
_SETTLED = 1e-7  # a law ends once it rises by no more than this in the time of the longest outcome
_MOST_TICKS, _MOST_ENTRIES = 40_000, 10_000_000  # of one table; what comes later counts as never
_TABLES, _LEGS = 4, 2048  # how many are remembered


class Leg(NamedTuple):
    law: TimeLaw
    ends: Places  # those of the destination at which the robot may arrive

    @property
    def cut_off(self) -> bool:
        """Whether there is no way that is relied on."""
        return self.law.total < 0.5


Start = tuple[int, int]  # a state, and the ticks by which the robot is in it


class _Table(NamedTuple):
    rows: dict[int, int]  # by state
    chances: Floats  # [row, ticks]: the least chance of having arrived
    ends: Places


class TravelLaws:
    """The laws under one prior. Any thread may ask for them."""

    def __init__(self, prior: Prior) -> None:
        self.prior, self.routing = prior, Routing(prior)
        moves = prior.timing.longest[self.routing.moves][:, 0]
        usual = float(np.median(moves)) if len(moves) else math.inf
        tick = math.floor(usual / _TICKS_IN_A_MOVE / 0.05) * 0.05 if len(moves) else _LONGEST_TICK
        self.tick = min(max(tick, _SHORTEST_TICK), _LONGEST_TICK)  # in seconds
        self._tables: dict[Places, _Table] = {}
        self.leg = lru_cache(_LEGS)(self._leg)

    def ticks_up(self, seconds: float) -> int:
        return math.ceil(seconds / self.tick - _NUDGE)

    def ticks_down(self, seconds: float) -> int:
        return math.floor(seconds / self.tick + _NUDGE)

    def _leg(self, starts: frozenset[Start], destination: Places) -> Leg:
        """The law holds whichever of `starts` comes about."""
        table = self._table({state for state, _ in starts}, destination)
        delays = [delay for _, delay in starts]
        first, length = min(delays), table.chances.shape[1] + max(delays) - min(delays)
        chances = np.ones(length)
        for state, delay in starts:
            own = np.append(np.zeros(delay - first), table.chances[table.rows[state]])
            chances = np.minimum(chances, np.pad(own, (0, length - len(own)), "edge"))
        ends = table.ends
        if len(ends) > 1:  # the table may have been made for other starts too
            policy = self.routing.towards(destination)
            ends = self._ends(self._reached({state for state, _ in starts}, policy), policy)
        return Leg(TimeLaw.from_cumulative(chances).later_by(first), ends or destination)

    def _table(self, states: set[int], destination: Places) -> _Table:
        table = self._tables.get(destination)
        if table is None or not states <= table.rows.keys():
            policy = self.routing.towards(destination)
            reached = self._reached(states, policy)
            rows = {state: row for row, state in enumerate(reached.tolist())}
            table = _Table(rows, self._chances(reached, policy), self._ends(reached, policy))
        # A new dictionary each time, since another thread may be reading the old one.
        others = [each for each in self._tables.items() if each[0] != destination]
        self._tables = dict([*others[1 - _TABLES :], (destination, table)])
        return table

    def _reached(self, states: set[int], policy: Policy) -> Ints:
        """The states that the policy can lead to from some, in order."""
        reached, frontier = set(states), list(states)
        while frontier:
            state = frontier.pop()
            if (action := policy.actions.item(state)) != NO_ACTION:
                new = set(self.prior.successors[state, action].tolist()) - reached
                reached |= new
                frontier += new
        return np.array(sorted(reached))

    def _ends(self, reached: Ints, policy: Policy) -> Places:
        return frozenset(self.prior.sites[reached[policy.arrived[reached]]].tolist())

    def _chances(self, states: Ints, policy: Policy) -> Floats:
        """By [state, ticks]. It takes as many ticks at a time as the briefest outcome lasts."""
        prior, arrived = self.prior, policy.arrived[states]
        rows = np.flatnonzero(policy.actions[states] != NO_ACTION)
        if not len(rows):
            return arrived[:, None].astype(float)
        moves = states[rows], policy.actions[states[rows]]
        width = prior.possible_count[moves].max()
        weights = extreme_distributions(
            prior.low[moves][:, :width],
            prior.high[moves][:, :width],
            prior.likely[moves][:, :width],
        )
        ticks = np.ceil(prior.timing.longest[moves][:, :width] / self.tick - _NUDGE).astype(int)
        ticks = np.maximum(ticks, 1)
        successors = states.searchsorted(prior.successors[moves][:, :width])
        block, longest = int(ticks.min()), int(ticks.max())
        most = longest + min(_MOST_TICKS, _MOST_ENTRIES // len(states))

        # Column `longest` is tick 0, so that every outcome can look back.
        table = np.zeros((len(states), longest + block))
        table[arrived, longest:] = 1.0
        now = longest
        while now < most and not (now > 2 * longest and _has_settled(table, now, longest)):
            end = now + block * math.ceil(max(longest, now // 4) / block)
            table = np.pad(table, ((0, 0), (0, max(end - table.shape[1], 0))), "edge")
            windows = sliding_window_view(table.ravel(), block)
            origins = successors * table.shape[1] - ticks
            for first in range(now, end, block):
                backups = weights @ windows[origins + first]
                table[rows, first : first + block] = backups.min(axis=1)
            now = end
        return np.minimum(table[:, longest:now], 1.0)


def _has_settled(table: Floats, now: int, longest: int) -> bool:
    return bool((table[:, now - 1] - table[:, now - 1 - longest]).max() <= _SETTLED)


def extreme_distributions(low: Floats, high: Floats, likely: np.ndarray) -> Floats:
    """Distributions over each move's outcomes that the true one is a mixture of, by [move,
    distribution, outcome]. The worst case of any value is at one of them.

    Each gives every outcome its `low`. The rest goes to one outcome that may take it all. Outcomes
    that may not are the parts of a learned law, of arrivals or of failures: they share it in the
    proportions of that law.
    """
    rest = 1 - low.sum(axis=1, keepdims=True)
    rest[rest < ROUNDING] = 0.0
    room = high - low
    whole = (high > 0) & (room >= rest - ROUNDING)
    shares = [np.where(~whole & kind, room, 0.0) for kind in (likely, ~likely)]
    shares += [whole * (np.arange(low.shape[1]) == outcome) for outcome in range(low.shape[1])]
    stacked = np.stack(shares, axis=1)
    totals = stacked.sum(axis=2)
    # Those that apply come first, and the others repeat the first.
    order = np.argsort(totals <= 0, axis=1, kind="stable")[:, : (totals > 0).sum(axis=1).max()]
    order = np.where(np.take_along_axis(totals, order, axis=1) > 0, order, order[:, :1])
    stacked = np.take_along_axis(stacked, order[..., None], axis=1)
    return low[:, None] + rest[:, None] * stacked / stacked.sum(axis=2, keepdims=True)
