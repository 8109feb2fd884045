"""Models from the table `P` of a toy-text environment. States and actions are named "0", "1", …"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from safe_switch import limits
from safe_switch.errors import InputError
from safe_switch.mdp.prior import ROUNDING, Prior
from safe_switch.mdp.states import State
from safe_switch.mdp.table import Branch, tabulate
from safe_switch.sim.truth import Truth

Table = Mapping[int, Any] | Sequence[Any]  # [state][action]: (chance, next, reward, terminated)s

ENDED = " ended"  # "5 ended" is state 5 after termination, if an episode can also go on from 5
_SUM_TOLERANCE = 1e-6  # single precision


@dataclass(frozen=True, eq=False)
class TablePrior(Prior):
    """A prior that was read off an environment's own table, which it must therefore keep to."""

    read_again: Callable[[Collection[State]], Prior] | None = None  # knowing where episodes begin

    def starting_in(self, starts: Sequence[State]) -> Prior:
        """A table does not say where episodes begin, so a start may have passed for a mere end."""
        ends = [start for start in starts if self.terminal[self.index[start]]]
        if not ends or self.read_again is None:
            return self
        again = self.read_again([*ends, *_doubled_in(self)])
        return self if again.states == self.states else again


class _Entry(NamedTuple):
    chance: float
    arrived: int
    reward: float
    terminated: bool


class _MergedEntry(NamedTuple):
    chance: float
    reward: float  # the mean over the entries with this successor


_Rows = dict[tuple[int, int], list[_Entry]]  # by (state, action)


def prior_from_table(
    table: Table,
    labels: Mapping[str, Iterable[int]],
    epsilon: float | None = None,
    *,
    margin: float | None = None,
    known_rewards: bool = False,
) -> Prior:
    """The prior of an environment's `P`, with `labels` as {name: its observations}.

    With `epsilon`, all that it keeps of a probability is whether it is above 0, and whether it is
    at least 1 − `epsilon`. With `margin`, each that is above 0 is known to within that much.
    """
    if (epsilon is None) == (margin is None):
        raise InputError("give either epsilon or margin; margin=0 says that the table is exact")
    if margin is not None and not 0 <= margin <= 1:
        raise InputError(f"margin must be from 0 to 1, not {margin}")

    labelled = {name: _observations(name, states) for name, states in labels.items()}
    return _read(table, labelled, epsilon or 0.0, margin, known_rewards, starts=())


def truth_from_table(table: Table, prior: Prior) -> Truth:
    """The table's own probabilities and rewards, for `optimal_reward` or a `Simulator`."""
    results, _ = _results(table, _doubled_in(prior))
    if tuple(results) != prior.states:
        raise InputError("the prior has other states than the table; make it by prior_from_table")
    chances, rewards = np.zeros((2, *prior.successors.shape))
    for state, action, outcome in np.argwhere(prior.possible).tolist():
        row = results[prior.states[state]].get(prior.actions[action], {})
        arrived = prior.states[prior.successors[state, action, outcome]]
        ended = _MergedEntry(float(prior.terminal[state]), 0.0)
        chances[state, action, outcome], rewards[state, action, outcome] = row.get(arrived, ended)
    return Truth(prior, chances, np.zeros(len(prior.states)), step_rewards=rewards)


def _read(
    table: Table,
    labels: Mapping[str, list[str]],
    epsilon: float,
    margin: float | None,
    known_rewards: bool,
    starts: Collection[State],
) -> Prior:
    def branch(to: str, result: _MergedEntry) -> Branch:
        chance, reward = result.chance, result.reward if known_rewards else None
        if margin is not None:
            return Branch(to, max(chance - margin, 0), min(chance + margin, 1), reward=reward)
        return Branch(to, None if chance >= 1 - epsilon - ROUNDING else 0.0, reward=reward)

    results, terminal = _results(table, starts)
    transitions: dict[State, dict[str, list[Branch]]] = {
        state: {action: [branch(*each) for each in row.items()] for action, row in offers.items()}
        for state, offers in results.items()
    }
    names: dict[State, list[str]] = defaultdict(list)
    for name, states in labels.items():
        for state in states:
            names[state].append(name)
            if state + ENDED in results:
                names[state + ENDED].append(name)
    again = partial(_read, table, labels, epsilon, margin, known_rewards)
    return TablePrior(
        epsilon=epsilon, read_again=again, **tabulate(transitions, names, None, terminal, {})
    )


def _observations(name: str, states: Iterable[int]) -> list[str]:
    if not isinstance(states, Iterable) or isinstance(states, str):
        raise InputError(f"give the observations of {name} as a list, as in [{states}]")
    return list(map(str, states))


def _doubled_in(prior: Prior) -> list[State]:
    return [state for state in prior.states if f"{state}{ENDED}" in prior.index]


def _results(
    table: Table, starts: Collection[State]
) -> tuple[dict[State, dict[str, dict[Any, _MergedEntry]]], list[State]]:
    """What each action does, by [state][action][successor], and the terminal states."""
    rows = _rows(table)
    ends = {entry.arrived for row in rows.values() for entry in row if entry.terminated}
    doubled = _also_passed_through(ends, rows)
    for (state, _), row in rows.items():
        goes_on = any(entry[1:] != (state, 0, True) for entry in row)
        if goes_on and state in ends and str(state) in starts:
            doubled.add(state)
    final = ends - doubled
    results: dict[State, dict[str, dict[Any, _MergedEntry]]] = {
        str(s): {} for s in range(len(table))
    }
    results.update({f"{state}{ENDED}": {} for state in sorted(doubled)})
    for (state, action), row in rows.items():
        chances: dict[str, float] = defaultdict(float)
        earnings: dict[str, float] = defaultdict(float)
        for chance, arrived, reward, terminated in row:
            name = f"{arrived}{ENDED}" if terminated and arrived in doubled else str(arrived)
            chances[name] += chance
            earnings[name] += chance * reward
        total = sum(chances.values())
        merged = {to: _MergedEntry(p / total, earnings[to] / p) for to, p in chances.items()}
        results[str(state)][str(action)] = {} if state in final else merged
    return results, [f"{state}{ENDED}" if state in doubled else str(state) for state in ends]


def _also_passed_through(ends: set[int], rows: _Rows) -> set[int]:
    """Those of `ends` in which an episode can also be without having ended.

    Tables list moves from states that could only follow an end, as Taxi's does. They do not count.
    """
    onward: dict[int, set[int]] = defaultdict(set)
    can_end, entered = set(), set()
    for (state, _), row in rows.items():
        for entry in row:
            if not entry.terminated:
                onward[state].add(entry.arrived)
                continue
            can_end.add(state)
            if entry.arrived != state:
                entered.add(entry.arrived)

    def closure(states: set[int]) -> set[int]:
        found, pending = set(states), list(states)
        while pending:
            fresh = onward.get(pending.pop(), set()) - found
            found |= fresh
            pending += fresh
        return found

    only_after_an_end = closure(ends) - closure(can_end)
    passed = {to for state in onward.keys() - only_after_an_end for to in onward[state]}
    return ends & (passed | (onward.keys() - entered))


def _rows(table: Table) -> _Rows:
    """The table, checked, and without its entries of probability 0."""
    if not isinstance(table, Mapping | Sequence):
        raise InputError(f"the table must be like env.unwrapped.P, not a {type(table).__name__}")
    rows: _Rows = {}
    for state, offers in _numbered(table, "the table's states"):
        for action, row in _numbered(offers, f"the actions of state {state}", gaps=True):
            place = f"action {action} in state {state}"
            try:
                entries = [_Entry(float(p), to, float(r), bool(end)) for p, to, r, end in row]
            except (TypeError, ValueError):
                raise InputError(
                    f"{place} must be a list of (probability, next state, reward, terminated)"
                ) from None
            _check(entries, place, len(table))
            rows[state, action] = [entry for entry in entries if entry.chance]
    return rows


def _numbered(items: Any, what: str, gaps: bool = False) -> list[tuple[int, Any]]:
    if isinstance(items, Sequence):
        return list(enumerate(items))
    whole = isinstance(items, Mapping) and all(isinstance(key, Integral) for key in items)
    if not whole or not (gaps or sorted(items) == list(range(len(items)))):
        raise InputError(f"{what} must be numbered 0, 1, 2 and so on")
    return [(int(key), items[key]) for key in sorted(items)]


def _check(entries: list[_Entry], place: str, states: int) -> None:
    for chance, arrived, reward, _ in entries:
        if not chance >= 0:
            raise InputError(f"{place} has the probability {chance}, which must be from 0 to 1")
        if not (isinstance(arrived, Integral) and 0 <= arrived < states):
            raise InputError(f"{place} leads to {arrived!r}, but the states are 0 to {states - 1}")
        if not abs(reward) <= limits.REWARD:
            raise InputError(f"{place} has the reward {reward}; keep it within ±{limits.REWARD:g}")
    total = sum(entry.chance for entry in entries)
    if abs(total - 1) > _SUM_TOLERANCE:
        raise InputError(f"the probabilities of {place} sum to {total:.7g}, and must sum to 1")
