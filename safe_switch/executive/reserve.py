"""The probability that is set aside beforehand, so that a plan may change within an episode."""

from __future__ import annotations

import math

RESERVE = 1e-6  # each factor of 1/ε less costs one more try at a shut door before turning away


class Reserve:
    """What is taken off an episode's guarantee, and grows with each run of failed moves.

    Each move adds a share of it to a product of likelihood ratios, "this move always fails" against
    the prior of the promise. So the `balance` is a supermartingale for a robot that keeps to that
    prior. A change of plan may give up as much probability as it pays from the balance: the bound
    of the plan in force, less the balance, stays a submartingale.
    """

    def __init__(self, amount: float, steps: int) -> None:
        self._share = amount / steps
        self._growing = 0.0  # with the present run of failures
        self._saved = 0.0  # what an earlier change of plan left

    @property
    def balance(self) -> float:
        return self._growing + self._saved

    def count_success(self, suspect: bool) -> None:
        """Where a passage is `suspect`, half of what was saved rides on its move too."""
        self._growing = 0.0
        if suspect:
            self._saved /= 2

    def count_failure(self, reliability: float, suspect: bool) -> None:
        """A move failed, which it does with probability 1 − `reliability` at most."""
        if suspect:
            self._saved /= 2
            self._growing += self._saved
        if reliability < 1:
            self._growing = (self._growing + self._share) / (1 - reliability)
        if reliability >= 1 or self._growing >= 1:
            self.release()

    def release(self) -> None:
        """The promise owes nothing from here on: the prior has been broken, or the balance has
        reached 1, which is all that any changes together could give up.
        """
        self._growing, self._saved = 0.0, math.inf

    def pay(self, loss: float) -> bool:
        """Pay for a change of plan, if there is enough."""
        if loss > self.balance:
            return False
        self._growing, self._saved = 0.0, self.balance - max(loss, 0.0)
        return True
