"""How long the report of an early arrival may be kept back, so that verdicts stay true.

While it is kept back the task reads the labels of the way, though the robot has those of its end.
The rounding of a task allows for one tick of that, and for as many more as its slack.
"""

from __future__ import annotations

import numpy as np

from safe_switch.model.arrays import Bools
from safe_switch.model.prior import Prior
from safe_switch.twtl.formula import Formula, is_monotone


class EarlyArrivals:
    """For a prior whose moves take seconds."""

    def __init__(self, prior: Prior, formula: Formula, strict: bool) -> None:
        self._prior, self._timing = prior, prior.timing
        numbers = {each: n for n, each in enumerate(dict.fromkeys(prior.labels))}
        own = np.array([numbers[labels] for labels in prior.labels])
        way = np.array([numbers.get(each, -1) for each in self._timing.ways])[self._timing.passing]
        here, ends = np.arange(len(own))[:, None, None], prior.successors
        site = prior.sites[here]

        # A step that gets nowhere has no arrival of its own: it ends when it is reported.
        arrives = prior.offered[..., None] & (ends != here) & (ends != site)
        arrives &= (ends == ends[..., :1]) | (own[ends] != own[site])
        pairs, which = np.unique(
            self._timing.passing[arrives] * np.int64(len(numbers)) + own[ends[arrives]],
            return_inverse=True,
        )
        kinds, names, monotone = list(numbers), formula.propositions, is_monotone(formula, strict)

        def matters(pair: int) -> bool:
            passed = self._timing.ways[pair // len(kinds)] & names
            reached = kinds[pair % len(kinds)] & names
            return not passed <= reached if monotone else passed != reached

        # The outcomes for which the verdict can depend on how soon the robot was at their end.
        self._matters: Bools = np.zeros(ends.shape, bool)
        self._matters[arrives] = np.array([matters(pair) for pair in pairs.tolist()], bool)[which]
        # One with labels of its own on the way counts as two ticks, however quick it is.
        stretched = (way != own[here]) & (way != own[ends]) & (self._timing.fewest == 2)
        self.slack = int((stretched & self._matters).any())

    def ticks(self, move: tuple[int, int], arrived: int, passed: int) -> int:
        """The ticks that a move is to count as at least, if it arrived after `passed` of them."""
        ends_there = self._prior.successors[move] == arrived
        fewest = min(self._timing.fewest[move][ends_there].tolist(), default=1)
        if self._matters[move][ends_there].any():
            return min(fewest, passed + 1 + self.slack)
        return fewest
