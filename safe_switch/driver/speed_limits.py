"""The one speed limit of Nav2's controller, shared between the driver and Nav2's speed filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from safe_switch.world.geometry import Point


class Limit(NamedTuple):
    """As in `nav2_msgs/SpeedLimit`: m/s, or per cent of the controller's top speed. 0 is none."""

    speed: float = 0.0
    percentage: bool = False


class SpeedZones(NamedTuple):
    """The mask of a speed filter, row by row from its `corner`, and the scale of its values."""

    values: Sequence[int]
    width: int
    resolution: float
    corner: Point
    base: float
    multiplier: float
    percentage: bool

    def at(self, point: Point) -> Limit:
        if not self.resolution > 0:
            return Limit()
        column = (point[0] - self.corner[0]) // self.resolution
        row = (point[1] - self.corner[1]) // self.resolution
        index = row * self.width + column
        inside = 0 <= column < self.width and 0 <= index < len(self.values)
        if not inside or (value := self.values[int(index)]) <= 0:
            return Limit()
        speed = self.base + self.multiplier * value
        valid = 0 <= speed <= (100 if self.percentage else math.inf)
        return Limit(speed, self.percentage) if valid else Limit()


def lower_limit(own: float | None, other: Limit, max_speed: float) -> Limit:
    """What keeps both limits, since the controller obeys only the last that it was sent.

    A percentage is taken of `max_speed`, which is at most the controller's top speed.
    """
    if own is None:
        return other
    theirs = other.speed * max_speed / 100 if other.percentage else other.speed
    return Limit(min(own, theirs if theirs > 0 else math.inf))
