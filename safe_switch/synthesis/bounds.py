"""The paper's two lower bounds on the probability that GO finishes the task in time."""

from __future__ import annotations

import math

import numpy as np

from safe_switch.mdp.arrays import Bools, Floats, Ints
from safe_switch.mdp.prior import Prior
from safe_switch.mdp.problem import Problem
from safe_switch.synthesis import engine
from safe_switch.synthesis.backup import RobustBackup

_WORTH_COMPILING = 20_000  # product states; with fewer, loading Numba would take longer than NumPy


def closed_form_bound(distance: float, steps: int, epsilon: float, delta_max: int) -> float:
    """`lb^c` of Theorem 1: a walk (−1 with 1 − ε, +δmax with ε) covers `distance` in `steps`.

    By the hitting-time theorem the walk first arrives at step m with d/m times the probability of
    being there at step m. That equals the paper's recursion and has no cancellation.
    """
    if distance > steps:
        return 0.0
    if distance == 0 or epsilon == 0:
        return 1.0
    terms = []
    for slips, total in enumerate(range(int(distance), steps + 1, 1 + delta_max)):
        ways = math.lgamma(total + 1) - math.lgamma(slips + 1) - math.lgamma(total - slips + 1)
        chance = slips * math.log(epsilon) + (total - slips) * math.log1p(-epsilon)
        terms.append(distance / total * math.exp(ways + chance))
    return min(math.fsum(terms), math.nextafter(1, 0))


class RecursiveBound:
    """`lb^r` of Algorithm 2, for the best of each product state's `candidates[state, action]`.

    With one candidate per state it is the bound of that policy. It is the recursion that is proved
    in `value_iteration.py`, with the same `RobustBackup`, for outcomes of one step each.

    It has a loop of its own for size and speed. It keeps one value for each product state and none
    for each tick, so it serves problems that are too large for `RobustValueIteration`. And only a
    band of states changes at each step: those nearer to acceptance have settled, and those further
    away are still at 0. So the states are sorted by `distance`, and a step backs up only those with
    a successor that the last step changed. The result is the same as that of backing up them all.
    """

    def __init__(self, problem: Problem, distance: Floats, candidates: Bools) -> None:
        product, prior = problem.product, problem.prior
        hopeless = np.isinf(distance) & _may_never_slip(prior)
        live = np.flatnonzero(~product.accepting & ~hopeless)
        ranks = np.minimum(distance[live], 2**16 - 1).astype(np.uint16)  # NumPy sorts these fastest
        self._live = live[np.argsort(ranks, kind="stable")]
        if len(live) >= _WORTH_COMPILING:
            engine.load()
        count = len(live)
        self._position = np.where(product.accepting, count, count + 1).astype(np.int32)
        self._position[self._live] = np.arange(count)
        self._values = np.zeros(count + 2)
        self._values[count] = 1.0
        self._band = 0, count
        self._steps = 0

        # Entry n holds the n-th candidate of each state that has so many.
        self._candidates: list[_CandidateActions] = []
        nearest, furthest = np.full(count, count), np.full(count, -1)
        width = candidates.shape[1]
        owners, choices = np.divmod(np.flatnonzero(candidates.take(self._live, axis=0)), width)
        while owners.size:
            first = np.diff(owners, prepend=-1) > 0
            rows, actions = owners[first], choices[first]
            owners, choices = owners[~first], choices[~first]
            pairs = self._live[rows]
            successors = self._position.take(_rows(product.successors, pairs * width + actions))
            moves = product.state[pairs] * width + actions
            backup = RobustBackup(successors, _rows(prior.low, moves), _rows(prior.high, moves))
            self._candidates.append(_CandidateActions(rows, actions, backup))
            columns = successors.T.copy()
            nearest[rows] = np.minimum(nearest[rows], columns.min(axis=0))
            columns[columns >= count] = -1  # a decided pair never changes
            furthest[rows] = np.maximum(furthest[rows], columns.max(axis=0))
        self._reaches_up_to = np.maximum.accumulate(furthest)
        self._reaches_down_to = np.minimum.accumulate(nearest[::-1])[::-1].copy()
        self._shape = candidates.shape

    @property
    def settled(self) -> bool:
        """Whether more steps would change nothing."""
        return self._band[0] >= self._band[1]

    def advance(self, steps: int) -> RecursiveBound:
        """Allow `steps` more steps."""
        for step in range(self._steps, self._steps + steps):
            if not self.settled:
                self._back_up(step)
        self._steps += steps
        return self

    def values(self, pairs: Ints | slice = slice(None)) -> Floats:
        """The bound of product states with the steps allowed so far."""
        return self._values[self._position[pairs]]

    def candidate_totals(self) -> Floats:
        """Each rival candidate's bound, summed over all the numbers of steps so far."""
        totals = np.zeros(self._shape)
        for each in self._candidates:
            totals[self._live[each.rows], each.actions] = each.value * self._steps - each.delay
        return totals

    def _back_up(self, step: int) -> None:
        low, high = self._band
        first, *others = self._candidates
        if others:
            best = first.track(self._values, slice(low, high), step)
            for each in others:
                span = slice(*each.rows.searchsorted(self._band))
                rows = each.rows[span] - low
                best[rows] = np.maximum(best[rows], each.track(self._values, span, step))
        else:
            best = first.backup(self._values, slice(low, high))
        changed = (best != self._values[low:high]).tobytes()  # bytes can be searched from the end
        self._values[low:high] = best
        first_changed, last_changed = changed.find(1), low + changed.rfind(1)
        if first_changed < 0:
            self._band = 0, 0
            return
        self._band = (
            int(self._reaches_up_to.searchsorted(low + first_changed)),
            int(self._reaches_down_to.searchsorted(last_changed, side="right")),
        )


def _may_never_slip(prior: Prior) -> bool:
    """Whether the outcomes with a lower bound above 0 may be all that ever happens.

    Then an infinite distance means a bound of 0 for ever.
    """
    if prior.stated_high is None and not (prior.usable & (prior.low[..., 0] == 0)).any():
        return True
    return bool(((prior.high * (prior.low > 0)).sum(axis=2)[prior.usable] >= 1).all())


def _rows(table: np.ndarray, rows: Ints) -> np.ndarray:
    """Some rows of a table by [state, action, outcome], each given as state × actions + action."""
    return table.reshape(-1, table.shape[2]).take(rows, axis=0)


class _CandidateActions:
    """One candidate action for each of some states."""

    def __init__(self, rows: Ints, actions: Ints, backup: RobustBackup) -> None:
        self.rows, self.actions, self.backup = rows, actions, backup
        self.value = np.zeros(len(rows))
        self.delay = np.zeros(len(rows))  # each rise of `value`, times the step at which it came

    def track(self, values: Floats, span: slice, step: int) -> Floats:
        new = self.backup(values, span)
        self.delay[span] += (new - self.value[span]) * step
        self.value[span] = new
        return new
