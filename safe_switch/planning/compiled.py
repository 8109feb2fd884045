"""The inner loops of planning, compiled by Numba. Only `planning.engine` imports this.

Each does the arithmetic of its NumPy counterpart in the same order, and none holds Python's lock.
A row is one action of one pair, and `columns[row, outcome]` index the values ahead. Indices are
unsigned, which spares a test for negative ones, and tables are read flat. Together with `outcomes`
that more than doubles the speed.
"""

from __future__ import annotations

from collections.abc import Sized
from typing import Any

import numpy as np
from numba import njit, uint32, uint64

from safe_switch.model.arrays import Bools, Floats, Ints
from safe_switch.planning.backup import BELOW_ONE, Rows

_MOST_UNROLLED = 8
_FIRST: Any = np.uint64(0)  # of the same type as the actions that are counted up from it


def outcomes(count: int) -> Sized:
    """Something of that length. A tuple's is known when compiling, so loops over it unroll."""
    return (0,) * count if count <= _MOST_UNROLLED else np.empty(count)


def _compile(function: Any) -> Any:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to keep the machine code
        return njit(**options)(function)


@_compile
def _expected(
    values: Floats, columns: Ints, row: int, chances: Floats, move: int, outcomes: Sized
) -> float:
    width, total = uint64(len(outcomes)), 0.0
    for outcome in range(width):
        column = uint32(columns[row * width + outcome])
        total += chances[move * width + outcome] * values[column]
    return total


@_compile
def _shared(values: Floats, columns: Ints, row: int, share: float, outcomes: Sized) -> float:
    """The worst case where the first outcome gets `share`, and the worst one the rest."""
    width = uint64(len(outcomes))
    worst = first = values[uint32(columns[row * width])]
    for outcome in range(uint64(1), width):
        value = values[uint32(columns[row * width + outcome])]
        worst = value if value < worst else worst
    mixed, most = (first - worst) * share + worst, worst if worst > BELOW_ONE else BELOW_ONE
    return mixed if mixed < most else most


@_compile
def _known(values: Floats, columns: Ints, row: int, chances: Floats, outcomes: Sized) -> float:
    """The only case, where the intervals leave nothing over."""
    first, worst, gain = row * uint64(len(outcomes)), 1.0, 0.0
    for outcome in range(uint64(len(outcomes))):
        value = values[uint32(columns[first + outcome])] if chances[first + outcome] > 0 else 1.0
        worst = value if value < worst else worst
    for outcome in range(uint64(len(outcomes))):
        gain += chances[first + outcome] * (values[uint32(columns[first + outcome])] - worst)
    most = worst if worst > BELOW_ONE else BELOW_ONE
    return gain + worst if gain + worst < most else most


@_compile
def _pour(values: Floats, rows: Rows, first: int, worst_cases: Floats) -> None:
    """The worst cases of rows from `first` on, where the outcomes have intervals."""
    columns, _, low, room, rest = rows
    width = columns.shape[1]
    rising, chances, rooms = np.empty(width), np.empty(width), np.empty(width)
    for number in range(len(worst_cases)):
        row = first + number
        for outcome in range(width):
            value, place = values[uint32(columns[row, outcome])], outcome
            while place > 0 and rising[place - 1] > value:
                rising[place], chances[place] = rising[place - 1], chances[place - 1]
                rooms[place] = rooms[place - 1]
                place -= 1
            rooms[place] = room[row, outcome]
            rising[place], chances[place] = value, low[row, outcome]
        worst, gain, poured = 1.0, 0.0, 0.0
        for place in range(width):
            poured += rooms[place]
            chances[place] += min(max(rest[row] - (poured - rooms[place]), 0.0), rooms[place])
            if chances[place] > 0:
                worst = min(worst, rising[place])
        for place in range(width):
            gain += chances[place] * (rising[place] - worst)
        worst_cases[number] = min(gain + worst, max(worst, BELOW_ONE))


@_compile
def worst_cases(values: Floats, rows: Rows, first: int, end: int, outcomes: Sized) -> Floats:
    """`WorstCase`, for the rows from `first` up to `end`."""
    found, columns, shares = np.empty(end - first), rows.columns.ravel(), rows.shares
    if len(rows.room):
        _pour(values, rows, first, found)
    elif len(shares):
        for row in range(uint64(first), uint64(end)):
            found[row - uint64(first)] = _shared(values, columns, row, shares[row], outcomes)
    else:
        chances = rows.low.ravel()
        for row in range(uint64(first), uint64(end)):
            found[row - uint64(first)] = _known(values, columns, row, chances, outcomes)
    return found


@_compile
def least_of_runs(values: Floats, entries: Ints, starts: Ints) -> Floats:
    """`Lookup.read`, without `average`."""
    found = np.empty(len(starts))
    for run in range(len(starts)):
        least = np.inf
        for entry in range(starts[run], starts[run + 1] if run + 1 < len(starts) else len(entries)):
            least = min(least, values[uint32(entries[uint32(entry)])])
        found[run] = least
    return found


@_compile
def choose_freely(
    rewards: Floats, columns: Ints, chances: Floats, offers: Floats, actions: Ints, outcomes: Sized
) -> Floats:
    """`FreeChooser.choose`."""
    count, values = uint64(len(offers) // len(actions)), np.empty(len(actions))
    for state in range(uint64(len(actions))):
        best, highest = _FIRST, -np.inf
        for action in range(count):
            row = state * count + action
            earned = _expected(rewards, columns, row, chances, row, outcomes) + offers[row]
            if earned > highest:
                best, highest = action, earned
        actions[state], values[state] = best, highest
    return values


@_compile
def choose(
    rewards: Floats,
    columns: Ints,
    chances: Floats,
    offers: Floats,
    safeties: Floats,
    safety_columns: Ints,
    shares: Floats,
    states: Ints,
    live: Bools,
    price: float,
    actions: Ints,
    reward: Floats,
    outcomes: Sized,
) -> Floats:
    """`Chooser.choose` at a finite price: `W` and `L` of a layer in one pass.

    Without `shares`, `safeties` holds the worst case of each row already.
    """
    safety = np.zeros(len(states))
    count = uint64(len(columns) // max(len(states) * len(outcomes), 1))
    for pair in range(uint64(len(states))):
        if not live[pair]:
            continue
        best, highest, best_earned, best_safe = _FIRST, -np.inf, 0.0, 0.0
        for action in range(count):
            row, move = pair * count + action, uint64(states[pair]) * count + action
            earned = _expected(rewards, columns, row, chances, move, outcomes) + offers[move]
            if len(shares):
                safe = _shared(safeties, safety_columns, row, shares[row], outcomes)
            else:
                safe = safeties[row]
            score = safe * price + earned
            if score > highest:
                best, highest, best_earned, best_safe = action, score, earned, safe
        actions[pair], reward[pair], safety[pair] = best, best_earned, best_safe
    return safety
