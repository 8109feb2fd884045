"""How each move of a stored run went."""

from __future__ import annotations

from collections import Counter, defaultdict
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
    """Of one move, in the order in which they were made."""

    slipped: list[bool] = field(default_factory=list)  # it ended elsewhere
    seconds: list[float] = field(default_factory=list)  # 0 where time was not measured
    turned: list[bool] = field(default_factory=list)  # the robot had just come the other way
    blocked: bool = False  # it slipped in an episode in which a passage was found blocked


class Tally:
    """Lateness is left for the reader to judge, since it depends on the time that is allowed."""

    def __init__(self, prior: Prior, outcomes: Iterable[Outcome]) -> None:
        self._prior = prior
        self._actions = {name: number for number, name in enumerate(prior.actions)}
        self._moves: dict[Move, Tries] = defaultdict(Tries)
        self.outside_prior = 0  # steps that ended where or when the prior rules out
        self.interrupted: Counter[int] = Counter()  # episodes, by the place last recorded
        self.longest_streak: dict[int, int] = defaultdict(int)  # of slips on the way to a state
        self._streak: dict[int, int] = defaultdict(int)
        for outcome in outcomes:
            self._add(outcome)

    def moves(self) -> dict[Move, Tries]:
        return dict(self._moves)

    def _add(self, outcome: Outcome) -> None:
        prior, times = self._prior, outcome.times
        states = [prior.index[state] for state in outcome.states]
        self.interrupted[prior.sites.item(states[-1])] += outcome.interrupted
        came_from = None
        for step, name in enumerate(outcome.actions):
            state, action, end = states[step], self._actions[name], states[step + 1]
            ticks, seconds = None, 0.0
            if times and prior.timing.in_seconds:
                ticks = prior.timing.tick_of(times[step + 1]) - prior.timing.tick_of(times[step])
                seconds = times[step + 1] - times[step]
            self.outside_prior += prior.slot(state, action, end, ticks) is None
            origin, target = prior.sites.item(state), prior.successors.item(state, action, 0)
            slipped = bool(prior.slipped(state, action, end))
            if prior.likely_count.item(state, action):
                tries = self._moves[Move(origin, action, target)]
                tries.slipped.append(slipped)
                tries.seconds.append(seconds)
                tries.turned.append(came_from == target)
                tries.blocked |= slipped and "blocked" in outcome.violations
                self._streak[target] = (self._streak[target] + 1) * slipped
                self.longest_streak[target] = max(self.longest_streak[target], self._streak[target])
            if prior.sites.item(target) != origin:
                came_from = None if slipped else origin
