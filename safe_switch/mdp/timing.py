"""How long outcomes take. In a model that counts steps, each takes one tick."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from safe_switch.errors import InputError
from safe_switch.mdp.arrays import Floats, Ints

_NUDGE = 1e-9  # in ticks: 0.1 + 0.2 seconds are 3 ticks of 0.1, not 4


@dataclass(frozen=True, eq=False)
class Timing:
    """An outcome takes from `shortest` to `longest` seconds, by [state, action, outcome].

    On the way, the robot has the labels `ways[passing[state, action, outcome]]`. Time runs in ticks
    of `tick` seconds: an outcome of d ticks reads the way's labels d − 1 times, and then those of
    its successor.
    """

    tick: float
    shortest: Floats
    longest: Floats
    passing: Ints
    ways: tuple[frozenset[str], ...]

    in_seconds: ClassVar[bool] = True  # whether the task has units

    def __post_init__(self) -> None:
        if not 0 < self.tick < math.inf:
            raise InputError(f"a tick must be a number of seconds above 0, not {self.tick}")
        ordered = (self.shortest >= 0) & (self.shortest <= self.longest)
        if not (ordered & np.isfinite(self.longest)).all():
            raise InputError("an outcome's seconds must be finite, at least 0, and shortest first")

    def tick_of(self, seconds: float) -> int:
        """The tick that an event belongs to, so many seconds after the episode began."""
        return math.ceil(seconds / self.tick - _NUDGE)

    @cached_property
    def fewest(self) -> Ints:
        """The fewest ticks that an outcome can take, wherever in a tick it begins."""
        return np.maximum(np.floor(self.shortest / self.tick + _NUDGE), 1).astype(np.int32)

    @cached_property
    def most(self) -> Ints:
        """The most ticks that an outcome can take."""
        ticks = np.ceil(self.longest / self.tick - _NUDGE).astype(np.int32)
        return np.maximum(ticks, self.fewest)

    @cached_property
    def usual(self) -> Ints:
        """Half-way between `fewest` and `most`, for estimates."""
        return (self.fewest + self.most) // 2


class StepTiming(Timing):
    """Every outcome takes one tick, so no label is read on a way. Its tables take no memory."""

    in_seconds = False

    @classmethod
    def of(cls, shape: tuple[int, ...], any_labels: frozenset[str]) -> StepTiming:
        ones = np.broadcast_to(1.0, shape)
        return cls(1.0, ones, ones, np.broadcast_to(np.int32(0), shape), (any_labels,))

    def __post_init__(self) -> None:
        """There is nothing to check."""

    @cached_property
    def fewest(self) -> Ints:
        return np.broadcast_to(np.int32(1), self.shortest.shape)

    @cached_property
    def most(self) -> Ints:
        return self.fewest

    @cached_property
    def usual(self) -> Ints:
        return self.fewest


ONE_TICK_EACH = StepTiming.of((0, 0, 0), frozenset())  # a prior fits it to its own table
