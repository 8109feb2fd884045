"""Straight legs, and paths of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from safe_switch.world.geometry import Point


class Segment(NamedTuple):
    """A straight piece of a path, to be driven at no more than `speed`."""

    start: Point
    end: Point
    speed: float = math.inf

    @property
    def length(self) -> float:
        return math.dist(self.start, self.end)

    @property
    def direction(self) -> float:
        return math.atan2(self.end[1] - self.start[1], self.end[0] - self.start[0])

    def along(self, point: Point) -> float:
        """The metres from the start to the foot of a point; negative before the start."""
        direction = self.direction
        x, y = point[0] - self.start[0], point[1] - self.start[1]
        return math.cos(direction) * x + math.sin(direction) * y

    def at(self, metres: float) -> Point:
        """The point that far from the start, on the leg or on its extension."""
        direction, (x, y) = self.direction, self.start
        return x + metres * math.cos(direction), y + metres * math.sin(direction)

    def nearest(self, point: Point, ahead: float = 0.0) -> Point:
        """The point of the leg that is nearest to `point`, or one `ahead` metres further."""
        return self.at(min(max(self.along(point), 0.0) + ahead, self.length))

    def distance(self, point: Point) -> float:
        return math.dist(point, self.nearest(point))


def legs_of(path: Sequence[Point], speed: float = math.inf) -> list[Segment]:
    """A path's legs. One that goes nowhere has a single leg of no length."""
    legs = [
        Segment(start, end, speed) for start, end in pairwise(path) if math.dist(start, end) > 1e-6
    ]
    return legs or [Segment(path[-1], path[-1], speed)]


def length_of(path: Sequence[Point]) -> float:
    return sum(math.dist(start, end) for start, end in pairwise(path))


def distance_from(path: Sequence[Point], point: Point) -> float:
    return min(leg.distance(point) for leg in legs_of(path))


def rest_of(path: Sequence[Point], point: Point) -> list[Point]:
    """A path from where it comes nearest to a point."""
    legs = legs_of(path)
    number = min(range(len(legs)), key=lambda each: legs[each].distance(point))
    return [legs[number].nearest(point), *(leg.end for leg in legs[number:])]
