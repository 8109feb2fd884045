"""The inner loops of planning, compiled by Numba. Only `synthesis.engine` imports this.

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

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.synthesis.backup import BELOW_ONE, IntervalRows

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
def _with_one_likely(
    values: Floats, columns: Ints, row: int, share: float, outcomes: Sized
) -> float:
    """The worst case where the first outcome gets `share`, and the worst one the rest."""
    width = uint64(len(outcomes))
    worst = first = values[uint32(columns[row * width])]
    for outcome in range(uint64(1), width):
        value = values[uint32(columns[row * width + outcome])]
        worst = value if value < worst else worst
    mixed, most = (first - worst) * share + worst, worst if worst > BELOW_ONE else BELOW_ONE
    return mixed if mixed < most else most


@_compile
def _with_known_chances(
    values: Floats, columns: Ints, row: int, chances: Floats, outcomes: Sized
) -> float:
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
def _sort(values: Floats, count: int, rising: Floats, order: Ints) -> None:
    """A stable insertion sort of the first `count` values into `rising`, and their `order`.

    It inserts from the last value on, and equal neighbours together. So it takes linear time if
    values never rise with the index, as those of outcomes that take ever longer do not.
    """
    end = count
    while end > 0:
        value, start = values[uint64(end - 1)], end - 1
        while start > 0 and values[uint64(start - 1)] == value:
            start -= 1
        place, equal = count - end, end - start
        while place > 0 and rising[uint64(place - 1)] >= value:
            place -= 1
            rising[uint64(place + equal)] = rising[uint64(place)]
            order[uint64(place + equal)] = order[uint64(place)]
        for offset in range(equal):
            rising[uint64(place + offset)] = value
            order[uint64(place + offset)] = start + offset
        end = start


@_compile
def _with_intervals(values: Floats, rows: IntervalRows, first: int, worst_cases: Floats) -> None:
    """The worst cases of rows from `first` on, where the outcomes have intervals."""
    columns, _, low, room, rest, counts = rows
    width = columns.shape[1]
    unsorted, rising, chances = np.empty(width), np.empty(width), np.empty(width)
    order = np.empty(width, np.uint32)
    for number in range(len(worst_cases)):
        row = uint64(first + number)
        count = counts[row]
        for outcome in range(uint64(count)):
            unsorted[outcome] = values[uint32(columns[row, outcome])]
        _sort(unsorted, count, rising, order)
        worst, gain, filled = 1.0, 0.0, 0.0
        for place in range(uint64(count)):
            own_room = room[row, order[place]]
            filled += own_room
            added = min(max(rest[row] - (filled - own_room), 0.0), own_room)
            chances[place] = low[row, order[place]] + added
            if chances[place] > 0:
                worst = min(worst, rising[place])
        for place in range(uint64(count)):
            gain += chances[place] * (rising[place] - worst)
        worst_cases[number] = min(gain + worst, max(worst, BELOW_ONE))


@_compile
def worst_cases(
    values: Floats, rows: IntervalRows, first: int, end: int, outcomes: Sized
) -> Floats:
    """`RobustBackup`, for the rows from `first` up to `end`."""
    found, columns, shares = np.empty(end - first), rows.columns.ravel(), rows.shares
    if len(rows.room):
        _with_intervals(values, rows, first, found)
    elif len(shares):
        for row in range(uint64(first), uint64(end)):
            found[row - uint64(first)] = _with_one_likely(
                values, columns, row, shares[row], outcomes
            )
    else:
        chances = rows.low.ravel()
        for row in range(uint64(first), uint64(end)):
            found[row - uint64(first)] = _with_known_chances(
                values, columns, row, chances, outcomes
            )
    return found


@_compile
def range_minima(values: Floats, entries: Ints, starts: Ints, nesting: Ints) -> Floats:
    """`DurationRanges.minima`."""
    found, least = np.empty(len(starts)), np.inf
    for number in range(len(starts)):
        if nesting[number] == 0:
            least = np.inf
        end = starts[number + 1] if number + 1 < len(starts) else len(entries)
        for entry in range(uint64(starts[number]), uint64(end)):
            value = values[uint32(entries[entry])]
            least = value if value < least else least
        found[number] = least
    return found


@_compile
def choose_by_reward(
    rewards: Floats, columns: Ints, chances: Floats, offers: Floats, actions: Ints, outcomes: Sized
) -> Floats:
    """`RewardChooser.choose`."""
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
    multiplier: float,
    actions: Ints,
    reward: Floats,
    outcomes: Sized,
) -> Floats:
    """`LagrangianChooser.choose` for a finite multiplier: a layer's `W` and `L` in one pass.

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
                safe = _with_one_likely(safeties, safety_columns, row, shares[row], outcomes)
            else:
                safe = safeties[row]
            score = safe * multiplier + earned
            if score > highest:
                best, highest, best_earned, best_safe = action, score, earned, safe
        actions[pair], reward[pair], safety[pair] = best, best_earned, best_safe
    return safety
