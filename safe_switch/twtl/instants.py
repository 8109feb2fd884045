"""What a word of ticks leaves unknown about the true time. All times here are in ticks.

An arrival at time t is read at tick ceil(t). The robot may drive off at once, and the way's label
is read a tick later. So label k holds over a stretch of time, its *piece*, which begins after
k − 2 and by k, and ends where the next begins. Some instant of it, its *sample*, lies after k − 1
and by k.

A move that is over within a tick, and yet counts as two so that its way is read, has both its
labels read a tick later still. Where the world has such a move, the *slack* is 1, and otherwise 0:
a piece begins after k − 2 − slack, and its sample lies after k − 1 − slack.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from safe_switch.twtl.units import Length


class Instant(NamedTuple):
    """A moment that is known only roughly, relative to a letter that counts as 0."""

    earliest: Length
    latest: Length
    spread: int  # it lies in one of the pieces from 0 to this
    slack: int = 0

    def first_piece(self, later: Length) -> int:
        """The first piece that may hold the moment which is so much `later`."""
        return max(0, math.floor(self.earliest + later)) if later else 0

    def last_piece(self, later: Length) -> int:
        return math.ceil(self.latest + later) + 1 + self.slack if later else self.spread

    def first_sample(self, later: Length) -> int:
        """The first letter whose sample is surely not before that moment."""
        if not later and self in (origin(self.slack), sample(self.slack)):
            return 0
        return min(self.last_piece(later), math.ceil(self.latest + later) + self.slack) + 1

    def last_sample(self, later: Length) -> int:
        """The last letter whose sample is surely not after that moment."""
        return math.floor(self.earliest + later)

    def moved(self, later: Length) -> Instant:
        """That moment, relative to its first piece."""
        first = self.first_piece(later)
        shift = later - first
        spread = self.last_piece(later) - first
        return Instant(self.earliest + shift, self.latest + shift, spread, self.slack)


def origin(slack: int) -> Instant:
    """The beginning of the episode."""
    return Instant(0, 0, 0, slack)


def sample(slack: int) -> Instant:
    return Instant(-1 - slack, 0, 0, slack)


def beginning(slack: int) -> Instant:
    """That of a piece."""
    return Instant(-2 - slack, 0, 0, slack)


def anywhen(slack: int) -> Instant:
    """Any moment of a piece."""
    return Instant(-2 - slack, 1, 0, slack)
