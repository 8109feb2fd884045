"""Sequential tests of "these moves work at least so often", which may be read after every move."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from safe_switch.planning.confidence import anytime_lower_bound

# The rival failure rates, as shares of the way from the assumed one to 1. The last is a shut door.
RIVALS = (0.05, 0.15, 0.45, 0.99)
RECOVERY = 1e4  # a doubt ends wrongly about once in so many tries, at most
TRUST_ERROR = 1e-3  # the chance that a doubt's trust ever passes the true rate
_TRUST_STEP = 0.05  # each rise of trust costs a new plan
_FIRST_TRUST = 0.2  # less would change no plan
_RIVAL_WEIGHT = 20  # the tries that the rival which raised the alarm counts as, in a doubt's rate
_NEARLY = 1e-12  # keeps payouts finite where a move was assumed to be certain


def stake(moves: int) -> float:
    """What an alarm bets afresh on each rival, once so many moves have been watched in all.

    The stakes so far bound the chance of a false alarm so far. They add up to 0.24% after 1,000
    moves and 0.46% after 10,000, and then grow by 1% for each 100,000 moves.
    """
    return max(1e-3 / (moves + 100), 1e-7) / len(RIVALS)


class Alarm:
    """Bets that from some move on the failure rate has been one of the rivals.

    While every move is as reliable as assumed, the capital less the stakes is a supermartingale. So
    it reaches 1 with at most the probability that the stakes add up to (Ville's inequality).
    """

    def __init__(self, bets: list[float] | None = None, successes: int = 0) -> None:
        self.bets = bets or [0.0] * len(RIVALS)
        self.successes = successes  # since the last failure; their bets are settled with the next

    @property
    def begun(self) -> bool:
        """Betting begins with the first failure. Until then there is nothing to store."""
        return any(self.bets)

    @property
    def just_failed(self) -> bool:
        return self.successes == 0 and self.bets[0] > 0

    def fail(self, reliability: float, fresh: float) -> bool:
        """Count a failure, and tell whether the alarm rings. `fresh` is the stake of each move."""
        odds = reliability / max(1 - reliability, _NEARLY)
        count = self.successes if self.begun else 0
        for number, rival in enumerate(RIVALS):
            kept = (1 - rival) ** count  # what the successes left of a bet
            stakes = fresh * (1 - kept * (1 - rival)) / rival  # and of each move's stake
            self.bets[number] = (self.bets[number] * kept + stakes) * (1 + odds * rival)
        self.successes = 0
        return sum(self.bets) >= 1

    def rival_rate(self, reliability: float) -> float:
        """The failure rate that the moves bear out best."""
        return 1 - reliability * (1 - RIVALS[self.bets.index(max(self.bets))])


@dataclass
class Doubt:
    """Moves that have proved worse than assumed, and what they have done since."""

    cause: str  # "evidence", or "robot" if it said so
    since: int  # the episode in which the alarm rang
    rate: float  # of failure, as it seemed then
    witnesses: list[list[int]] = field(default_factory=list)  # each [state, action] that failed
    trust: float = 0.0  # the reliability that the prior in force gives them
    tries: int = 0
    successes: int = 0
    recovery: float = 1.0  # the evidence that they are as assumed again, as a likelihood ratio
    due: int = 0  # the episode in which to try them again
    misses: int = 0  # how often such tries have failed
    tries_before: int = 0  # as the last episode ended
    detours: int = 0  # how often an episode has set out for them and had to turn back

    def add(self, failed: bool, assumed: float) -> None:
        """Count one try of a move whose reliability would be `assumed` if all were well."""
        failures = self.tries - self.successes + self.rate * _RIVAL_WEIGHT
        bad = failures / (self.tries + _RIVAL_WEIGHT)
        bad = min(max(bad, 1 - assumed * (1 - RIVALS[0])), 1 - 0.5 / (self.tries + _RIVAL_WEIGHT))
        ratio = (1 - assumed) / bad if failed else assumed / (1 - bad)
        self.recovery = min(max(self.recovery, 1.0) * ratio, RECOVERY**2)
        self.tries += 1
        self.successes += not failed

    @property
    def over(self) -> bool:
        return self.recovery >= RECOVERY

    def raise_trust(self) -> bool:
        """Rely on as much as the tries so far support, and tell whether that is more."""
        supported = anytime_lower_bound(self.successes, self.tries, TRUST_ERROR)
        supported = round(math.floor(supported / _TRUST_STEP) * _TRUST_STEP, 2)
        rises = supported > self.trust and supported >= _FIRST_TRUST
        if rises:
            self.trust = supported
        return rises
