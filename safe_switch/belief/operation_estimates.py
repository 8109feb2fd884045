"""Confidence bounds on the moves through doors and lifts, pooled by the kind of operation.

They assume that the seconds by which such a move outlasts its nominal time and its operation's
declared time are drawn afresh from one law for each kind.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from safe_switch.belief.tail_bounds import quantile_bounds, share_bound
from safe_switch.mdp.travel_bounds import ARRIVAL_TAILS, OperationBounds

_OVERRUNS_IGNORED = 2  # such as a stop by an operator


def operation_bounds(
    tries: np.ndarray, timed: np.ndarray, refuted: Sequence[bool], error: float
) -> OperationBounds:
    """From the first `tries` of one kind, of which those in `timed` count for its times.

    `refuted` tells whether its declared times and its share of failures have been shown wrong.
    """
    arrived = timed[~timed["failed"] & ~np.isnan(timed["nominal"])]
    delays = (arrived["took"] - arrived["nominal"]).astype(float)
    overruns = np.sort(timed["overrun"])[::-1][_OVERRUNS_IGNORED:]
    return OperationBounds(
        quantile_bounds(delays, ARRIVAL_TAILS, error / (2 * len(ARRIVAL_TAILS))),
        float(share_bound(tries["failed"].sum(), len(tries), error / 2)),
        max(float(overruns[0]), 1.0) if len(overruns) else 1.0,
        *refuted,
    )
