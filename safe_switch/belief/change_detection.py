"""Sequential tests of "these moves work at least so often", which may be read after every move."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from safe_switch.belief.confidence import anytime_lower_bound

# The alternative failure rates, as shares of the way from the assumed one to 1. The last is a door
# that is shut.
RIVALS = (0.05, 0.15, 0.45, 0.99)
RECOVERY = 1e4  # a doubt ends wrongly about once in so many tries, at most
TRUST_ERROR = 1e-3  # the chance that a doubt's trust ever passes the true rate
_TRUST_STEP = 0.05  # each rise of trust costs a new plan
_FIRST_TRUST = 0.2  # less would change no plan
_FIRST_RATE_WEIGHT = 20  # the tries that the rate at the alarm counts as, in a doubt's estimate
_NEARLY = 1e-12  # keeps likelihood ratios finite where a move was assumed to be certain


def stake(moves: int) -> float:
    """The prior weight of a change at this move, for each alternative rate, once so many moves have
    been watched in all.

    The weights so far bound the chance of a false alarm so far. They add up to 0.24% after 1,000
    moves and 0.46% after 10,000, and then grow by 1% for each 100,000 moves.
    """
    return max(1e-3 / (moves + 100), 1e-7) / len(RIVALS)


class ChangeDetector:
    """A Shiryaev-Roberts change detector for a rate of failure.

    For each alternative rate, `evidence` sums the likelihood ratios of "the rate has been this one
    since that move", each times the prior weight of a change there. While every move is as reliable
    as assumed, the evidence less the weights is a supermartingale. So it reaches 1, and raises an
    alarm, with at most the probability that the weights add up to (Ville's inequality).
    """

    def __init__(self, evidence: list[float] | None = None, successes: int = 0) -> None:
        self.evidence = evidence or [0.0] * len(RIVALS)
        self.successes = successes  # since the last failure; they are counted in with the next

    @property
    def begun(self) -> bool:
        """It begins with the first failure. Until then there is nothing to store."""
        return any(self.evidence)

    @property
    def just_failed(self) -> bool:
        return self.successes == 0 and self.evidence[0] > 0

    def fail(self, reliability: float, weight: float) -> bool:
        """Count a failure, and tell whether it raises an alarm. `weight` is each move's prior."""
        odds = reliability / max(1 - reliability, _NEARLY)
        successes = self.successes if self.begun else 0
        for number, rival in enumerate(RIVALS):
            kept = (1 - rival) ** successes  # what the successes left of the evidence
            added = weight * (1 - kept * (1 - rival)) / rival  # and of each move's weight
            self.evidence[number] = (self.evidence[number] * kept + added) * (1 + odds * rival)
        self.successes = 0
        return sum(self.evidence) >= 1

    def rival_rate(self, reliability: float) -> float:
        """The failure rate that the moves bear out best."""
        return 1 - reliability * (1 - RIVALS[self.evidence.index(max(self.evidence))])

    def to_json(self) -> dict[str, Any]:
        return {"bets": self.evidence, "successes": self.successes}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> ChangeDetector:
        return cls(stored["bets"], stored["successes"])


# The stored keys of a doubt, and the attribute that each stands for.
_STORED_DOUBT = {
    "cause": "cause",
    "since": "since",
    "rate": "rate",
    "witnesses": "failed_moves",
    "trust": "trust",
    "tries": "tries",
    "successes": "successes",
    "recovery": "recovery",
    "due": "due",
    "misses": "misses",
    "tries_before": "tries_before",
    "detours": "turned_back",
}


@dataclass
class Doubt:
    """Moves that have proved worse than assumed, and what they have done since."""

    cause: str  # "evidence", or "robot" if it said so
    since: int  # the episode of the alarm
    rate: float  # of failure, as it seemed then
    failed_moves: list[tuple[int, int]] = field(default_factory=list)  # each a state and an action
    trust: float = 0.0  # the reliability that the prior in force gives them
    tries: int = 0
    successes: int = 0
    recovery: float = 1.0  # the evidence that they are as assumed again, as a likelihood ratio
    due: int = 0  # the episode in which to try them again
    misses: int = 0  # how often such tries have failed
    tries_before: int = 0  # as the last episode ended
    turned_back: int = 0  # how often an episode has set out for them, and had to turn back

    @property
    def new_tries(self) -> int:
        """In the episode under way."""
        return self.tries - self.tries_before

    @property
    def over(self) -> bool:
        return self.recovery >= RECOVERY

    def add(self, failed: bool, assumed: float) -> None:
        """Count one try of a move whose reliability would be `assumed` if all were well."""
        weight = self.tries + _FIRST_RATE_WEIGHT
        bad_rate = (self.tries - self.successes + self.rate * _FIRST_RATE_WEIGHT) / weight
        bad_rate = min(max(bad_rate, 1 - assumed * (1 - RIVALS[0])), 1 - 0.5 / weight)
        ratio = (1 - assumed) / bad_rate if failed else assumed / (1 - bad_rate)
        self.recovery = min(max(self.recovery, 1.0) * ratio, RECOVERY**2)
        self.tries += 1
        if not failed:
            self.successes += 1

    def raise_trust(self) -> bool:
        """Rely on as much as the tries so far support, and tell whether that is more."""
        supported = anytime_lower_bound(self.successes, self.tries, TRUST_ERROR)
        supported = round(math.floor(supported / _TRUST_STEP) * _TRUST_STEP, 2)
        rises = supported > self.trust and supported >= _FIRST_TRUST
        if rises:
            self.trust = supported
        return rises

    def postpone(self, episode: int) -> None:
        """There was no time to get there. Set out ever more seldom."""
        self.turned_back += 1
        self.due = episode + 2 ** min(self.turned_back, 6) - 2

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, attribute) for key, attribute in _STORED_DOUBT.items()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Doubt:
        doubt = cls(**{_STORED_DOUBT[key]: value for key, value in stored.items()})
        doubt.failed_moves = [(state, action) for state, action in doubt.failed_moves]
        return doubt
