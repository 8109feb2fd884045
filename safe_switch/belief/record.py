"""A bound on missed promises that needs no model. See docs/explanation/promises.md."""

from __future__ import annotations

import numpy as np

from safe_switch.mdp.arrays import Arrays

DEBT_LIMIT = 10.0  # c: with so much debt, nothing is promised
FORGIVENESS = 1 / 7200  # γ: the debt that lapses each second
_NO_RISK_FROM = 2.0  # the debt from which no risk is spent on reward
_STRETCHES = ((8.0, 1.35), (6.0, 1.2), (4.0, 1.1))  # from each debt on, the factor on all times


class PromiseRecord:
    """The debt is the misses beyond those that the stated probabilities allowed for.

    It is kept twice: over the promises that reached the probability asked for, and over all stated
    probabilities. The greater counts, so the bound holds for either set. A record that is not
    `enforced` only counts.
    """

    def __init__(self, enforced: bool) -> None:
        self.enforced = enforced
        self.promised = self.kept = self.unpromised = 0
        self._debt_of_promises = self._debt_of_all = 0.0

    @property
    def debt(self) -> float:
        return max(self._debt_of_promises, self._debt_of_all)

    @property
    def may_promise(self) -> bool:
        return not self.enforced or self.debt < DEBT_LIMIT

    @property
    def may_risk(self) -> bool:
        """Whether any of a promise's slack may be spent on reward."""
        return not self.enforced or self.debt < _NO_RISK_FROM

    @property
    def stretch(self) -> float:
        """The factor by which every move is to be allowed longer than its bounds say."""
        for debt, factor in _STRETCHES:
            if self.enforced and self.debt >= debt:
                return factor
        return 1.0

    def add(self, stated: float, asked_for: float, kept: bool) -> None:
        """Count a task that has ended. A miss counts whatever its cause."""
        excess = (0.0 if kept else 1.0) - (1 - stated)
        if stated > 0:
            self._debt_of_all = max(self._debt_of_all + excess, 0.0)
        if stated < asked_for:
            self.unpromised += 1
            return
        self._debt_of_promises = max(self._debt_of_promises + excess, 0.0)
        self.promised += 1
        if kept:
            self.kept += 1

    def pass_time(self, seconds: float) -> None:
        lapsed = FORGIVENESS * seconds
        self._debt_of_promises = max(self._debt_of_promises - lapsed, 0.0)
        self._debt_of_all = max(self._debt_of_all - lapsed, 0.0)

    def snapshot(self) -> Arrays:
        return {
            "counts": np.array([self.promised, self.kept, self.unpromised]),
            "debts": np.array([self._debt_of_promises, self._debt_of_all]),
        }

    def restore(self, arrays: Arrays) -> None:
        self.promised, self.kept, self.unpromised = arrays["counts"].tolist()
        self._debt_of_promises, self._debt_of_all = arrays["debts"].tolist()
