"""Confidence bounds on how long moves take and how often they fail, as functions of a move's
nominal time.

They rest on one assumption about delays: a move takes `A × nominal + B` seconds, where the slowdown
`A` ≥ 1 and the added delay `B` ≥ 0 are drawn afresh from a law that all moves share. So a time that
bounds a move also bounds a longer one if it is scaled in proportion, and a shorter one if the
difference is taken off.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.motion import OPERATION_KINDS

# For each of these shares there is a time that no larger share of the moves outlasts.
ARRIVAL_TAILS = np.array([0.6, 0.35, 0.18, 0.09, 0.04, 0.018, 0.008, 0.0035, 0.0015, 0.0006])
FAILURE_TAILS = np.array([0.5, 0.15, 0.03])


def rescale(seconds: Floats, nominal: Floats, other: Floats, failed: bool = False) -> Floats:
    """The most that a move which took `seconds` could have taken with an `other` nominal time.

    A failed move may have stopped anywhere, so nothing is taken off its time.
    """
    shorter = seconds if failed else np.maximum(seconds - nominal, 0) + other
    return np.where(other > nominal, seconds * np.maximum(other / nominal, 1), shorter)


class OperationBounds(NamedTuple):
    """Those of the moves with one kind of operation, from their own tries."""

    delays: Floats  # by tail: the seconds beyond the nominal time and the operation's own
    failure_share: float
    overrun: float
    slower: bool  # whether they have been shown to be late more often than was assumed
    less_reliable: bool  # or to fail more often


@dataclass(frozen=True, eq=False)
class TravelBounds:
    """Times are infinite, and shares are 1, where the evidence shows nothing.

    They are worked out for some nominal times, the `anchors`, and rescaled to those in between.
    """

    anchors: Floats
    arrivals: Floats  # [whether the move is a straight run, anchor, tail]
    failures: Floats  # [anchor, tail]: the seconds of a move that fails
    failure_share: float  # of first tries
    retry_shares: Floats  # [anchor]: of tries right after a failure
    blockages_last: bool  # whether retries have been shown to fail more often than first tries
    prior_refuted: bool  # whether moves have been shown to be worse than the scenario says
    overrun: float  # the factor, at least 1, by which moves have been seen to outlast time-outs
    slow_moves: Ints  # [move, (state, action)]: those that are surely slower than the others
    slow_delays: Floats  # [move, tail]: their seconds beyond the nominal time
    operations: tuple[OperationBounds, ...]  # by kind

    @classmethod
    def assumed(cls, nominal: Floats, spread: float, blockages: bool) -> TravelBounds:
        """Bounds that rest on no evidence, for moves whose nominal times span those given.

        With no `spread`, every move works and takes its nominal time, which no evidence can beat.
        With some, each tail is so much longer than the last, which gives the largest tables.
        """
        anchors = np.array([nominal.min() / 2, nominal.max() * 2])
        times = anchors[:, None] * (1 + spread * np.arange(len(ARRIVAL_TAILS)))
        operation = OperationBounds(spread * np.arange(len(ARRIVAL_TAILS)), spread, 1.0, True, True)
        return cls(
            anchors=anchors,
            arrivals=np.stack([times, times]),
            failures=times[:, : len(FAILURE_TAILS)],
            failure_share=spread,
            retry_shares=np.full(2, spread),
            blockages_last=blockages,
            prior_refuted=True,
            overrun=1.0,
            slow_moves=np.empty((0, 2), int),
            slow_delays=np.empty((0, len(ARRIVAL_TAILS))),
            operations=(operation,) * OPERATION_KINDS,
        )

    def arrival_times(self, nominal: Floats, straight: Bools) -> Floats:
        """By [move, tail]."""
        below, above = self._neighbours(nominal)
        kind = straight.astype(int)
        return np.minimum(
            rescale(self.arrivals[kind, below], self.anchors[below, None], nominal[:, None]),
            rescale(self.arrivals[kind, above], self.anchors[above, None], nominal[:, None]),
        )

    def failure_times(self, nominal: Floats) -> Floats:
        """By [move, tail]."""
        below, above = self._neighbours(nominal)
        scaled = rescale(self.failures[below], self.anchors[below, None], nominal[:, None], True)
        return np.minimum(scaled, self.failures[above])

    def retry_share(self, nominal: Floats) -> Floats:
        """A shorter move is tried again sooner, so it bounds a longer one."""
        return self.retry_shares[self._neighbours(nominal)[0]]

    def _neighbours(self, nominal: Floats) -> tuple[Ints, Ints]:
        above = np.clip(self.anchors.searchsorted(nominal), 1, len(self.anchors) - 1)
        return above - 1, above
