"""One step of a dynamic program, for many (state, action) rows at once."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from safe_switch.model.arrays import Floats, Ints
from safe_switch.model.prior import ROUNDING

_BELOW_ONE = float(np.nextafter(1.0, 0.0))


class WorstCase:
    """The least expected value that the prior allows: the linear program of Algorithm 2.

    It needs no solver. Every outcome gets its `low`, and the rest is poured into the outcomes in
    order of rising value, each up to its `high`. Rounding never turns "nearly sure" into 1. The
    last axis of the three tables is the outcome, and `successors` index the values.
    """

    def __init__(self, successors: Ints, low: Floats, high: Floats) -> None:
        width = successors.shape[-1]
        low, high = low.reshape(-1, width), high.reshape(-1, width)
        self._columns = np.ascontiguousarray(successors.reshape(-1, width).T, np.intp)
        rest = 1 - low.sum(axis=1)
        rest[rest < ROUNDING] = 0.0
        # Nearly every model has one likely outcome per action, and lets any other take the rest.
        # That needs no sort.
        certain = (self._columns == self._columns[0]).all(axis=0)
        simple = not low[:, 1:].any() and bool(((high == 0) | (high == 1)).all())
        self._share: Floats | None = None
        if simple:
            self._columns[1:, rest == 0] = self._columns[0, rest == 0]
            shares = np.unique(low[~certain & (rest > 0), 0])
            self._share = low[:, 0].copy() if len(shares) > 1 else np.append(shares, 1.0)[:1]
        else:
            self._low, self._rest = low, rest
            self._room = np.maximum(high - low, 0) if rest.any() else None

    def __call__(self, values: Floats, rows: slice = slice(None)) -> Floats:
        columns = self._columns[:, rows]
        if self._share is None:
            worst, gain = self._poured(values[columns.T], rows)
        else:
            gain = values.take(columns[0], mode="wrap")  # "wrap" skips the bounds check
            worst = gain.copy()
            for column in columns[1:]:
                np.minimum(worst, values.take(column, mode="wrap"), out=worst)
            gain -= worst
            gain *= self._share if len(self._share) == 1 else self._share[rows]
        gain += worst
        return np.minimum(gain, np.maximum(worst, _BELOW_ONE, out=worst), out=gain)

    def _poured(self, values: Floats, rows: slice) -> tuple[Floats, Floats]:
        """The least value that can come about, and what the expectation adds to it."""
        chance = self._low[rows]
        if self._room is not None:
            order = np.argsort(values, axis=1, kind="stable")
            values, chance, room = (
                np.take_along_axis(table, order, axis=1)
                for table in (values, chance, self._room[rows])
            )
            left_over = self._rest[rows, None] - (np.cumsum(room, axis=1) - room)
            chance = chance + np.clip(left_over, 0, room)
        worst = np.where(chance > 0, values, 1.0).min(axis=1)
        return worst, (chance * (values - worst[:, None])).sum(axis=1)


def expectation(successors: Ints, probabilities: Floats, size: int) -> csr_matrix:
    """The matrix that takes `size` values to each row's expected one."""
    width = successors.shape[-1]
    matrix = csr_matrix((successors.size // width, size))
    # Filled in afterwards, since the constructor would check and copy them.
    matrix.indices = successors.astype(np.int32, copy=False).ravel()
    matrix.data = probabilities.ravel()
    matrix.indptr = np.arange(0, successors.size + 1, width, dtype=np.int32)
    return matrix
