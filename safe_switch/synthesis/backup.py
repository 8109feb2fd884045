"""The robust Bellman backup of an interval MDP, for many (state, action) rows at once.

Every worst-case probability that planning gives comes from here. `value_iteration.py` proves
that repeating this backup bounds the probability of satisfying the task.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from safe_switch.mdp.arrays import Floats, Ints
from safe_switch.mdp.prior import ROUNDING
from safe_switch.synthesis import engine

BELOW_ONE = float(np.nextafter(1.0, 0.0))


class IntervalRows(NamedTuple):
    """Some actions' outcomes, as [row, outcome]. An array that does not apply is empty.

    In most models each action has one outcome with a lower bound, and the others may have any
    probability. The worst case then needs no sorting, so only `columns` and `shares` are filled.
    """

    columns: Ints  # where each outcome's value stands
    shares: Floats  # [row]: the `low` of the first outcome
    low: Floats
    room: Floats  # from `low` to `high`; empty if no row has a rest
    rest: Floats  # [row]: the probability that `low` leaves over
    counts: Ints  # [row]: its outcomes before the padding; 0 for an action that is not offered


class RobustBackup:
    """The least expected value that the prior allows: the linear program of Algorithm 2.

    It needs no LP solver. Every outcome gets its `low`, and the rest goes to the outcomes in order
    of rising value, each up to its `high`. Any other distribution within the intervals moves
    probability from a lower value to a higher one, so its expectation is no less.

    Rounding never turns "nearly sure" into 1. The last axis of the three tables is the outcome, and
    `successors` index the values.
    """

    def __init__(self, successors: Ints, low: Floats, high: Floats) -> None:
        width = successors.shape[-1]
        low, high = low.reshape(-1, width), high.reshape(-1, width)
        columns = np.ascontiguousarray(successors.reshape(-1, width), np.int32)
        rest = 1 - low @ np.ones(width)
        rest[rest < ROUNDING] = 0.0
        no_rows, no_table = np.empty(0), np.empty((0, width))
        only_first = np.count_nonzero(low > 0) == np.count_nonzero(low[:, 0] > 0)
        if only_first and not ((high != 0) & (high != 1)).any():
            sure = np.flatnonzero(rest == 0)
            if (columns[sure] != columns[sure, :1]).any():  # the other outcomes can never happen
                columns = columns.copy()
                columns[sure] = columns[sure, :1]
            no_counts = np.empty(0, np.int64)
            self.rows = IntervalRows(
                columns, low[:, 0].copy(), no_table, no_table, no_rows, no_counts
            )
        else:
            rest[~high.any(axis=1)] = 0.0  # an action that is not offered
            room = np.maximum(high - low, 0) if rest.any() else no_table
            possible = (low > 0) | (high > 0)
            counts = np.where(possible.any(axis=1), width - possible[:, ::-1].argmax(axis=1), 0)
            self.rows = IntervalRows(
                columns, no_rows, np.ascontiguousarray(low), room, rest, counts
            )

    def __call__(self, values: Floats, rows: slice = slice(None)) -> Floats:
        if engine.kernels:
            first, end, _ = rows.indices(len(self.rows.columns))
            outcomes = engine.kernels.outcomes(self.rows.columns.shape[1])
            return engine.kernels.worst_cases(values, self.rows, first, max(first, end), outcomes)
        if len(self.rows.room):
            worst, gain = self._with_intervals(values, rows)
        elif len(self.rows.low):
            worst, gain = _worst_and_gain(values[self.rows.columns[rows]].T, self.rows.low[rows].T)
        else:
            columns = self._by_outcome[:, rows]
            gain = values.take(columns[0], mode="wrap")  # "wrap" skips the bounds check
            worst = gain.copy()
            for column in columns[1:]:
                np.minimum(worst, values.take(column, mode="wrap"), out=worst)
            gain -= worst
            gain *= self.rows.shares[rows]
        gain += worst
        return np.minimum(gain, np.maximum(worst, BELOW_ONE, out=worst), out=gain)

    @cached_property
    def _by_outcome(self) -> Ints:
        """The columns as [outcome, row], which NumPy reads faster."""
        return np.array(self.rows.columns.T, np.intp, order="C")

    def _with_intervals(self, values: Floats, rows: slice) -> tuple[Floats, Floats]:
        """`_worst_and_gain` under the worst distribution. Only the offered actions are sorted."""
        columns, _, low, room, rest, counts = self.rows
        first, end, _ = rows.indices(len(columns))
        offered = first + np.flatnonzero(counts[rows])
        order = values.take(columns.take(offered, axis=0), mode="wrap").argsort(kind="stable")
        # From here on tables are by [outcome, row], since NumPy is slow along a short last axis.
        cells = np.add(order.T, offered * columns.shape[1], order="C")
        room = room.take(cells, mode="wrap")
        filled = room.copy()
        for place in range(1, len(filled)):
            filled[place] += filled[place - 1]
        filled -= room
        chances = np.subtract(rest[offered], filled, out=filled)
        np.minimum(np.maximum(chances, 0.0, out=chances), room, out=chances)
        chances += low.take(cells, mode="wrap")
        rising = values.take(columns.take(cells, mode="wrap"), mode="wrap")
        worst, gain = np.ones(max(end - first, 0)), np.zeros(max(end - first, 0))
        worst[offered - first], gain[offered - first] = _worst_and_gain(rising, chances)
        return worst, gain


def _worst_and_gain(values: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Each row's least value that can come about, and what the expectation adds to it.

    Both tables are by [outcome, row].
    """
    worst = np.where(chances > 0, values, 1.0).min(axis=0)
    gains = values - worst
    gains *= chances
    return worst, np.ascontiguousarray(gains.T).sum(axis=1)


def expectation(successors: Ints, probabilities: Floats, size: int) -> csr_matrix:
    """The matrix that takes `size` values to each row's expected one."""
    width = successors.shape[-1]
    matrix = csr_matrix((successors.size // width, size))
    # Filled in afterwards, since the constructor would check and copy them.
    matrix.indices = successors.astype(np.int32, copy=False).ravel()
    matrix.data = probabilities.ravel()
    matrix.indptr = np.arange(0, successors.size + 1, width, dtype=np.int32)
    return matrix
