"""People who block an edge for a while, whether or not the robot is there."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

_WINDOW = 4.0  # the mean number of draws that share one seeding


@dataclass(frozen=True)
class Crowds:
    """Each edge is blocked for a `share` of the time, in spells that last `mean` seconds.

    An edge is a two-state Markov chain in continuous time. It is simulated by uniformisation: at
    the instants of a Poisson process, the state is drawn afresh. The last draw alone decides, so
    any time can be looked up without those before it.
    """

    share: float
    mean: float

    def wait(self, edge: str, seconds: float, longest: float) -> float:
        """How long an edge stays blocked from a time on: 0 if it is free, and inf if that is more
        than `longest`. `edge` names it, and seeds its luck.
        """
        rate = 1 / (self.mean * (1 - self.share))
        now = seconds * rate
        window = math.floor(now / _WINDOW)
        past = (
            blocked
            for earlier in count(window, -1)
            for when, blocked in reversed(list(self._draws(edge, earlier)))
            if when <= now
        )
        if not next(past):
            return 0.0
        for later in range(window, math.floor((now + longest * rate) / _WINDOW) + 1):
            for when, blocked in self._draws(edge, later):
                if not blocked and 0 < when - now <= longest * rate:
                    return (when - now) / rate
        return math.inf

    def _draws(self, edge: str, window: int) -> Iterator[tuple[float, bool]]:
        """When each is made, in units of their mean interval, and whether it blocks the edge."""
        luck = random.Random(f"crowds/{edge}/{window}")
        offset = luck.expovariate(1)
        while offset < _WINDOW:
            yield window * _WINDOW + offset, luck.random() < self.share
            offset += luck.expovariate(1)
