"""How each move of a stored run went."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from safe_switch.methods.outcome import Outcome
from safe_switch.model.prior import Prior


class Move(NamedTuple):
    """An action at a place, and the state that it is meant to reach. All are indices."""

    origin: int
    action: int
    target: int


@dataclass
class Tries:
    """Of one move."""

    count: int = 0
    slips: int = 0  # it ended elsewhere
    seconds: list[float] = field(default_factory=list)  # of each arrival, where time was measured


class Tally:
    """Lateness is left for the reader to judge, since it depends on the time that is allowed."""

    def __init__(self, prior: Prior, outcomes: Iterable[Outcome]) -> None:
        self._prior = prior
        self._actions = {name: number for number, name in enumerate(prior.actions)}
        self._moves: dict[Move, Tries] = defaultdict(Tries)
        self.outside_prior = 0  # steps that ended where the prior rules out
        self.longest_streak: dict[int, int] = defaultdict(int)  # of slips on the way to a state
        self._streak: dict[int, int] = defaultdict(int)
        for outcome in outcomes:
            self._add(outcome)

    def moves(self) -> dict[Move, Tries]:
        return dict(self._moves)

    def _add(self, outcome: Outcome) -> None:
        prior, times = self._prior, outcome.times
        states = [prior.index[state] for state in outcome.states]
        for step, name in enumerate(outcome.actions):
            state, action, end = states[step], self._actions[name], states[step + 1]
            self.outside_prior += prior.slot(state, action, end) is None
            if prior.likely_count.item(state, action) == 0:
                continue
            target = prior.successors.item(state, action, 0)
            tries = self._moves[Move(prior.sites.item(state), action, target)]
            slipped = bool(prior.slipped(state, action, end))
            tries.count += 1
            tries.slips += slipped
            if times and not slipped:
                tries.seconds.append(times[step + 1] - times[step])
            self._streak[target] = (self._streak[target] + 1) * slipped
            self.longest_streak[target] = max(self.longest_streak[target], self._streak[target])
