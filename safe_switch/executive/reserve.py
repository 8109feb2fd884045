"""The probability that is set aside beforehand, so that a plan may change within an episode."""

from __future__ import annotations

import math

# Multiplying this by epsilon would take one more failed try at a shut door before a change of plan.
RESERVE = 1e-6


class Reserve:
    """How much probability of satisfaction a change of plan may give up within an episode.

    A small `amount` is subtracted from the stated guarantee, and split evenly among the steps. A
    failed move adds its share to the `balance`, and multiplies the part gained in the present run
    of failures by a likelihood ratio: that of "this move always fails" against the prior of the
    promise. A successful move sets that part to 0.

    If the robot obeys that prior, the balance plus the unused shares is a supermartingale. A change
    of plan subtracts what it loses from the balance, so the guarantee still holds. The proof is in
    docs/explanation/methods.md, under "A world that changes".
    """

    def __init__(self, amount: float, steps: int) -> None:
        self._share = amount / steps
        self._growing = 0.0  # with the present run of failures
        self._saved = 0.0  # what an earlier change of plan left

    @property
    def balance(self) -> float:
        return self._growing + self._saved

    def count_success(self, suspect: bool) -> None:
        """A move worked. If it was `suspect`, half of what was saved was at stake, and is lost."""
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
