"""How long a simulated robot's moves take, from its own kinematics and from what it meets.

Nothing here reads the times that the planner assumes.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from safe_switch.sim.crowds import Crowds
from safe_switch.world.geometry import Geometry, Move
from safe_switch.world.operations import RIDE

_SHARPEST_AT_SPEED = math.radians(10)  # at a sharper corner, the robot stops and turns


@dataclass(frozen=True)
class Delays:
    """A `share` of the moves lose a time that is uniform between 0 and `up_to` seconds."""

    share: float
    up_to: float


@dataclass(frozen=True)
class Driving:
    """The robot's true limits, and what holds it up."""

    speed: float  # m/s
    acceleration: float  # m/s², also in braking
    turn_rate: float  # rad/s
    patience: float  # seconds of waiting at an obstacle
    delays: Delays | None = None
    crowds: Crowds | None = None


class Trip(NamedTuple):
    """How a move went."""

    state: int
    seconds: float
    blocked: bool = False


class _Leg(NamedTuple):
    heading: float
    metres: float


class Drivetrain:
    """A robot that knows its heading and its speed. It begins at rest, facing east.

    It passes a place at speed, since it has yet to hear what comes next. So the time that it loses
    in braking for a corner counts towards the move that follows.
    """

    def __init__(self, geometry: Geometry, seed: int) -> None:
        self._geometry, self._seed = geometry, seed
        self._heading = 0.0
        self._speed_limit = 0.0  # on the move by which it has just arrived; 0 at rest

    def put_down(self) -> None:
        self._heading = self._speed_limit = 0.0

    def is_move(self, move: Move) -> bool:
        return self._geometry.targets.item(move) >= 0

    def follow(self, move: Move, arrived: int) -> None:
        """Take the heading and the speed with which an action ended."""
        geometry, self._speed_limit = self._geometry, 0.0
        target = geometry.targets.item(move)
        if geometry.rides[move]:
            return
        if target == arrived:
            self._heading, self._speed_limit = self._legs(move)[-1].heading, self._limit(move)
        elif target >= 0:
            self._heading = self._legs(move)[0].heading + math.pi

    def drive(self, move: Move, driving: Driving, now: float, end: int, hindered: bool) -> Trip:
        """A move that begins at `now`, and ends in the state `end` unless a crowd blocks it.

        One that is `hindered` stands somewhere on its way for as long as its patience lasts. At a
        door or a lift the robot first stops, for just the time that the operation takes.
        """
        operation = self._geometry.operations.get(move)
        if operation is None or not operation.is_charged:
            return self._drive(move, driving, now, end, hindered)
        waited = _lost_in_changing(min(driving.speed, self._speed_limit), 0.0, driving)
        self._speed_limit = 0.0
        if operation.kind == RIDE:
            arrives = end == self._geometry.targets.item(move)
            return Trip(end, waited + (operation.takes if arrives else operation.timeout))
        waited += operation.takes
        trip = self._drive(move, driving, now + waited, end, hindered)
        return trip._replace(seconds=waited + trip.seconds)

    def _drive(self, move: Move, driving: Driving, now: float, end: int, hindered: bool) -> Trip:
        geometry, legs = self._geometry, self._legs(move)
        origin, target = geometry.prior.sites.item(move[0]), geometry.targets.item(move)
        top_speed = min(driving.speed, self._limit(move))
        luck = random.Random(f"driving/{self._seed}/{now!r}")
        part, delayed, delay = luck.random(), luck.random(), luck.random()
        lost = 0.0
        if driving.delays is not None and delayed < driving.delays.share:
            lost = delay * driving.delays.up_to

        speed = min(driving.speed, self._speed_limit)
        way_there = _first_part(legs, part)
        there = lost + _seconds(way_there, self._heading, speed, top_speed, driving)
        wait = driving.patience if hindered else 0.0
        if driving.crowds is not None and not hindered:
            edge = f"{self._seed}/{min(origin, target)}/{max(origin, target)}"
            wait = driving.crowds.wait(edge, now + there, driving.patience)
        blocked = wait == math.inf
        if blocked:
            wait, end = driving.patience, origin

        if end == target:
            seconds = lost + _seconds(legs, self._heading, speed, top_speed, driving)
            return Trip(end, seconds + (wait + top_speed / driving.acceleration if wait else 0.0))
        way_back = [_Leg(heading + math.pi, metres) for heading, metres in reversed(way_there)]
        if end != origin:
            way_back.append(_leg(*geometry.points[[origin, end]].tolist()))
        back = _seconds(way_back, way_there[-1].heading, top_speed, top_speed, driving)
        return Trip(end, there + wait + back + top_speed / (2 * driving.acceleration), blocked)

    def _legs(self, move: Move) -> list[_Leg]:
        prior = self._geometry.prior
        path = self._geometry.path(prior.states[move[0]], prior.actions[move[1]])
        return [_leg(start, end) for start, end in pairwise(path)]

    def _limit(self, move: Move) -> float:
        limits = self._geometry.speed_limits
        return math.inf if limits is None else limits.item(move)


def _leg(start: tuple[float, float], end: tuple[float, float]) -> _Leg:
    return _Leg(math.atan2(end[1] - start[1], end[0] - start[0]), math.dist(start, end))


def _first_part(legs: list[_Leg], share: float) -> list[_Leg]:
    left, part = share * sum(leg.metres for leg in legs), []
    for heading, metres in legs:
        part.append(_Leg(heading, min(metres, left)))
        left -= metres
        if left <= 0:
            break
    return part


def _seconds(
    legs: list[_Leg], heading: float, speed: float, top_speed: float, driving: Driving
) -> float:
    """To drive some legs from a heading and a speed, and pass their end at `top_speed`."""
    seconds = 0.0
    for leg in legs:
        turn = abs(math.remainder(leg.heading - heading, math.tau))
        if turn > _SHARPEST_AT_SPEED or speed == 0:
            seconds += _lost_in_changing(speed, 0.0, driving) + turn / driving.turn_rate
            speed = 0.0
        seconds += _lost_in_changing(speed, top_speed, driving) + leg.metres / top_speed
        heading, speed = leg.heading, top_speed
    return seconds


def _lost_in_changing(speed: float, other: float, driving: Driving) -> float:
    """The seconds that a change of speed costs, against keeping the higher of the two."""
    if speed == other:
        return 0.0
    return (speed - other) ** 2 / (2 * driving.acceleration * max(speed, other))
