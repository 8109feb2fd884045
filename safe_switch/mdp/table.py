"""The ways to write down what an action does, and the arrays that they become."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.mdp.extended_tuple import ExtraFields
from safe_switch.mdp.states import State, show_state
from safe_switch.mdp.timing import Timing


class _Lists(NamedTuple):
    likely: Sequence[State]
    other: Sequence[State]


class Successors(ExtraFields, _Lists):  # type: ignore[misc]
    """Where an action leads: each of `likely` with probability ≥ 1 − ε, else to any listed.

    `epsilon` replaces the prior's for this action. It unpacks into the two lists.
    """

    _extras = ("epsilon",)
    epsilon: float | None = None

    def __new__(
        cls, likely: Sequence[State], other: Sequence[State] = (), epsilon: float | None = None
    ) -> Successors:
        self = tuple.__new__(cls, (likely, other))
        self.epsilon = epsilon
        return self


class Branch(NamedTuple):
    """One outcome of an action, whose probability lies from `low` to `high`."""

    to: State
    low: float | None = 0.0  # None for 1 − the prior's epsilon
    high: float = 1.0
    seconds: tuple[float, float] | None = None  # the shortest and longest; by default one tick
    passing: Iterable[str] | None = None  # the labels on the way; by default those of both ends
    reward: float | None = None  # if it is known beforehand


Action: TypeAlias = Successors | Sequence[Branch]


def tabulate(
    transitions: Mapping[State, Mapping[str, Action]],
    labels: Mapping[State, Iterable[str]],
    tick: float | None,
    terminal: Iterable[State],
    sites: Mapping[State, State],
) -> dict[str, Any]:
    """The fields of a `Prior`, but for its epsilon."""
    states = tuple(transitions)
    index = {state: number for number, state in enumerate(states)}
    actions = tuple(dict.fromkeys(name for offers in transitions.values() for name in offers))
    column = {name: number for number, name in enumerate(actions)}
    if not actions:
        raise InputError("the model has no action in any state")

    def find(state: State, place: str) -> int:
        if state not in index:
            raise InputError(f"{place} {show_state(state)}, which is not a state")
        return index[state]

    ends = {find(state, "an episode is to end in") for state in terminal}
    rows: dict[tuple[int, int], tuple[list[Branch], int]] = {}
    for number, (state, offers) in enumerate(transitions.items()):
        if number in ends:
            offers = {name: Successors([state]) for name in offers or actions[:1]}
        for name, action in offers.items():
            place = f"action {name} in {show_state(state)}"
            branches, likely_first = _branches(action, place)
            rows[number, column[name]] = branches, likely_first
            for branch in branches:
                find(branch.to, f"{place} leads to")
                if branch.seconds is not None and tick is None:
                    raise InputError(f"{place} takes seconds, so the prior needs a tick")
    for state, names in labels.items():
        find(state, "there are labels for")
        if isinstance(names, str):
            raise InputError(f"give the labels of {show_state(state)} as a list of names")

    shape = len(states), len(actions), max(len(branches) for branches, _ in rows.values())
    require_table_size(*shape)
    labelled = {state: frozenset(labels.get(state, ())) for state in states}
    possible_count, likely_count = np.zeros((2, *shape[:2]), np.int32)
    for pair, (branches, likely) in rows.items():
        possible_count[pair], likely_count[pair] = len(branches), likely

    def spread(values: Iterable[list[Any]], empty: Any) -> np.ndarray:
        """Each row's values as a table, padded with the row's first."""
        table = np.array(np.broadcast_to(empty, shape))
        for pair, row in zip(rows, values, strict=True):
            table[pair] = row + row[:1] * (shape[2] - len(row))
        return table

    listed = [branches for branches, _ in rows.values()]
    itself = np.arange(len(states), dtype=np.int32)[:, None, None]
    fields: dict[str, Any] = {
        "states": states,
        "actions": actions,
        "labels": tuple(labelled.values()),
        "successors": spread(([index[b.to] for b in row] for row in listed), itself),
        "possible_count": possible_count,
        "likely_count": likely_count,
    }
    if any(b.low or b.high < 1 for row in listed for b in row) or any(
        likely and branches[0].low == 0 for branches, likely in rows.values()
    ):
        lows = ([np.nan if b.low is None else b.low for b in row] for row in listed)
        fields["stated_low"] = spread(lows, 0.0)
        fields["stated_high"] = spread(([b.high for b in row] for row in listed), 1.0)
    if any(b.reward is not None for row in listed for b in row):
        fields["rewards"] = spread(([b.reward or 0.0 for b in row] for row in listed), 0.0)
        if not (np.abs(fields["rewards"]) <= limits.REWARD).all():
            raise InputError(f"a branch's reward must be a number between ±{limits.REWARD:g}")
    if tick is not None:
        ways: dict[frozenset[str], int] = {frozenset(): 0}
        passing = [
            [ways.setdefault(way, len(ways)) for way in _ways(states[state], row, labelled)]
            for (state, _), row in zip(rows, listed, strict=True)
        ]
        seconds = [[b.seconds or (tick, tick) for b in row] for row in listed]
        shortest = spread(([low for low, _ in row] for row in seconds), float(tick))
        longest = spread(([high for _, high in row] for row in seconds), float(tick))
        fields["timing"] = Timing(tick, shortest, longest, spread(passing, 0), tuple(ways))
    if ends:
        fields["ends"] = np.isin(np.arange(len(states)), list(ends))
    if sites:
        fields["hosts"] = np.array([find(sites.get(s, s), "a state lies at") for s in states])
    return fields


def _branches(action: Action, place: str) -> tuple[list[Branch], int]:
    """An action's outcomes with the likely ones first, and how many those are."""
    branches = [each for each in action if isinstance(each, Branch)]
    if len(branches) == len(action):
        given = [branch for branch in branches if branch.high != 0]
        if not given:
            raise InputError(f"{place} has no successor")
        if not all(0 <= (branch.low or 0) <= branch.high <= 1 for branch in given):
            raise InputError(f"{place}: each interval must have 0 ≤ low ≤ high ≤ 1")
        # The likely outcomes follow epsilon, or else have the highest lower bound.
        lows = [np.inf if branch.low is None else branch.low for branch in given]
        likely = [low == max(lows) > 0 for low in lows]
        order = sorted(range(len(given)), key=lambda number: not likely[number])
        return [given[number] for number in order], 1 if len(given) == 1 else sum(likely)

    likely, other = action  # type: ignore[assignment]
    if isinstance(likely, str) or isinstance(other, str):
        raise InputError(f"{place}: give its successors as lists of states")
    epsilon = getattr(action, "epsilon", None)
    if epsilon is not None and not 0 <= epsilon <= 1:
        raise InputError(f"{place}: epsilon must be from 0 to 1, not {epsilon}")
    listed: list[Any] = list(dict.fromkeys([*likely, *other]))
    if not listed:
        raise InputError(f"{place} has no successor")
    # A lone successor is certain, so it is likely whatever the caller called it.
    count = 1 if len(listed) == 1 else len(set(likely))
    low = None if epsilon is None else 1 - epsilon
    return [Branch(to, low if n < count else 0.0) for n, to in enumerate(listed)], count


def _ways(
    origin: State, branches: list[Branch], labels: Mapping[State, frozenset[str]]
) -> list[frozenset[str]]:
    """The labels on the way to each outcome."""
    ways = [
        labels[origin] & labels[b.to] if b.passing is None else frozenset(b.passing)
        for b in branches
    ]
    known: dict[State, frozenset[str]] = {}
    for branch, way in zip(branches, ways, strict=True):
        if known.setdefault(branch.to, way) != way:
            raise InputError(
                f"an action in {show_state(origin)} reaches {show_state(branch.to)} past two sets "
                "of labels, and a robot's report could not tell which. Give both the same"
            )
    return ways


def require_table_size(states: int, actions: int, outcomes: int) -> None:
    if states > limits.STATES or states * actions * outcomes > limits.PRODUCT_TRANSITIONS:
        raise LimitError(
            f"the model has {states:,} states, {actions:,} action names and up to {outcomes:,} "
            f"successors; the limits are {limits.STATES:,} states and "
            f"{limits.PRODUCT_TRANSITIONS:,} for the three multiplied. Use fewer states, or share "
            "action names between them"
        )
