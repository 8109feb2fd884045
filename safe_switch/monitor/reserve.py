"""The chance that is set aside beforehand, so that a plan may change within an episode."""

from __future__ import annotations

RESERVE = 1e-6  # each factor of 1/ε less costs one more push at a shut door before turning away


class Reserve:
    """What is taken off an episode's guarantee, and bet on runs of failed moves.

    The bets are fair or worse under the prior of the promise, so the `capital` is a supermartingale
    for a robot that keeps to that prior. A change of plan may give up as much safety as it pays
    from the capital: the safety of the plan in force, less the capital, stays a submartingale.
    """

    def __init__(self, amount: float, steps: int) -> None:
        self._stake = amount / steps
        self._running = self._banked = 0.0

    @property
    def capital(self) -> float:
        return self._running + self._banked

    def lose(self, suspect: bool) -> None:
        """A move worked. Half of what an earlier change left is bet where a passage is suspect."""
        self._running = 0.0
        if suspect:
            self._banked /= 2

    def win(self, reliability: float, suspect: bool) -> None:
        """A move failed, which it does with probability 1 − `reliability` at most."""
        if suspect:
            self._running, self._banked = self._running + self._banked / 2, self._banked / 2
        if reliability < 1:
            self._running = (self._running + self._stake) / (1 - reliability)
        else:
            self.refute()
        if self._running >= 1:
            self.refute()

    def refute(self) -> None:
        """The promise owes nothing from here on: the prior has been broken, or the capital has
        reached 1, which is all that any changes together could give up.
        """
        self._running, self._banked = 0.0, float("inf")

    def pay(self, loss: float) -> bool:
        """Pay for a change of plan, if there is enough."""
        if loss > self.capital:
            return False
        self._running, self._banked = 0.0, self.capital - max(loss, 0.0)
        return True
