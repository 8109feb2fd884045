"""The velocities that take a differential drive along a path."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.paths import Segment, legs_of
from safe_switch.driver.pose import Pose, wrap
from safe_switch.world.geometry import Point

_LOOK_AHEAD = 0.2  # metres along the leg to the point that the robot steers for
_LOOK_AHEAD_TIME = 0.8  # seconds to that point, where that is farther
_ALIGNED, _MISALIGNED = 0.3, 0.7  # radians of heading error: to set off, and to stop and turn
_GAIN = 3.0  # per second: stable with a few tenths of a second between command and pose
LAG = 0.15  # seconds between a command and its effect, which braking allows for
_DRIFT = 0.8  # the share of `goal_tolerance` that rounding a corner may use


class Velocity(NamedTuple):
    linear: float = 0.0
    angular: float = 0.0


class PathFollower:
    """Follows legs within the limits of speed and acceleration, and rests at the end of the last.

    The map clears the robot's disc only along the legs. So a corner is rounded by less than
    `goal_tolerance`, a sharp one is turned on the spot, and a robot that begins beside its path
    goes to the path's start first. It can always brake before the end of what it was given.
    """

    def __init__(self, settings: DriveSettings) -> None:
        self._settings = settings
        self.legs: list[Segment] = []  # those still to drive
        self.velocity = Velocity()
        self.driving = False  # whether it means to go forward, and not only to turn or stop
        self._arriving = False  # at the last leg's end, and coming to rest
        self._corner_cut: Segment | None = None  # what was left of the leg before, at its corner

    def follow(self, path: Sequence[Point], speed: float, pose: Pose) -> None:
        """Drive a path. If the one under way leads to its start, go on without a stop."""
        legs = legs_of(path, speed)
        on_it = legs[0].distance(pose.point) <= self._settings.goal_tolerance
        leads_there = bool(self.legs) and self.legs[-1].end == path[0]
        if leads_there and (self.velocity.linear > 0 or not on_it):
            legs = self.legs + legs
        else:
            self._corner_cut = None
            if not on_it:
                legs.insert(0, Segment(pose.point, path[0], speed))
        self.legs, self._arriving = [leg for leg in legs if leg.length] or legs[:1], False

    def slow_down_beside(self, edge: Segment, speed: float) -> None:
        """Limit the speed on the legs that leave an edge."""
        for number, leg in enumerate(self.legs):
            if (
                max(edge.distance(leg.start), edge.distance(leg.end))
                > self._settings.goal_tolerance
            ):
                self.legs[number] = leg._replace(speed=min(leg.speed, speed))

    def halt(self) -> None:
        """Note that the robot was stopped, so that it starts again from rest."""
        self.velocity, self._arriving = Velocity(), False

    def deviation(self, pose: Pose) -> float:
        """The metres from the path. A turn begins before its corner, so both legs count there."""
        legs = [self.legs[0]] if self._corner_cut is None else [self.legs[0], self._corner_cut]
        return min(leg.distance(pose.point) for leg in legs)

    def course(self, pose: Pose) -> list[Point]:
        """The way from the robot to the end."""
        joins_at = self.legs[0].nearest(pose.point, _LOOK_AHEAD / 2)
        return [pose.point, joins_at, *(leg.end for leg in self.legs)]

    def usual_seconds(self, pose: Pose) -> float:
        """About how long the legs take, if each corner is turned on the spot."""
        settings, heading, seconds = self._settings, pose.yaw, 0.0
        for leg in self.legs:
            seconds += abs(wrap(leg.direction - heading)) / settings.max_turn_rate
            seconds += leg.length / leg.speed + leg.speed / settings.max_acceleration
            heading = leg.direction
        return seconds

    def braking_distance(self, speed: float) -> float:
        return speed * LAG + speed**2 / (2 * self._settings.max_acceleration)

    def advance(self, pose: Pose, elapsed: float, room: float = math.inf) -> None:
        """Set `velocity` for the next period. `room` is the metres that are free straight ahead."""
        settings = self._settings
        while len(self.legs) > 1 and self._left(pose) <= self._corner(*self.legs[:2])[0]:
            leg = self.legs.pop(0)
            self._corner_cut = Segment(leg.nearest(pose.point), leg.end)
        if len(self.legs) == 1 and self._left(pose) <= settings.goal_tolerance:
            self._arriving = True
        linear = angular = 0.0
        if not self._arriving:
            bearing = self._bearing(pose)
            linear = min(self._speed_along(pose), self._speed_while_turning(bearing))
            # Half of the allowed braking ends the turn in time; the rest covers delays.
            turn = math.sqrt(settings.max_turn_acceleration * abs(bearing))
            angular = math.copysign(
                min(settings.max_turn_rate, turn, _GAIN * abs(bearing)), bearing
            )
        self.driving = linear > 0
        linear = min(linear, self._speed_for(room))
        # A late call must not allow a larger jump in speed.
        period = min(elapsed, 1 / settings.control_rate)
        self.velocity = Velocity(
            ramp(self.velocity.linear, linear, settings.max_acceleration * period),
            ramp(self.velocity.angular, angular, settings.max_turn_acceleration * period),
        )
        if self._arriving and self.velocity == Velocity():
            self.legs = []

    def _left(self, pose: Pose) -> float:
        """The metres to the end of the present leg."""
        leg = self.legs[0]
        if len(self.legs) == 1:
            return math.dist(pose.point, leg.end)
        return leg.length - leg.along(pose.point)

    def _bearing(self, pose: Pose) -> float:
        """The direction to steer for, from the robot's heading."""
        leg = self.legs[0]
        ahead = max(_LOOK_AHEAD, self.velocity.linear * _LOOK_AHEAD_TIME)
        aim = leg.nearest(pose.point, ahead)
        if len(self.legs) > 1:
            aim = leg.at(leg.along(pose.point) + ahead)
        return wrap(Segment(pose.point, aim).direction - pose.yaw)

    def _corner(self, leg: Segment, following: Segment) -> tuple[float, float]:
        """The metres before a corner at which to begin the turn, and the speed to have there."""
        half = max(abs(wrap(following.direction - leg.direction)) / 2, 1e-3)
        drift = _DRIFT * self._settings.goal_tolerance
        early = min(drift / math.sin(half), drift + _LOOK_AHEAD * math.tan(half))
        early = min(early, max(drift, min(leg.length, following.length) / 2))
        radius = early / math.tan(half)
        return early, min(following.speed, radius * self._settings.max_turn_rate)

    def _speed_along(self, pose: Pose) -> float:
        """The speed from which each corner can be taken, and the robot can stop at the end."""
        left, speed = self._left(pose), self.legs[0].speed
        for leg, following in zip(self.legs, self.legs[1:], strict=False):
            early, there = self._corner(leg, following)
            before = max(left - early, 0.0) + self.braking_distance(there)
            speed = min(speed, self._speed_for(max(before, _DRIFT * early)))
            left += following.length
        return min(speed, self._speed_for(left))

    def _speed_while_turning(self, bearing: float) -> float:
        """The speed at which the robot drifts aside no more than it may, while it turns."""
        if abs(bearing) > (_MISALIGNED if self.velocity.linear > 0 else _ALIGNED):
            return 0.0
        seconds = (1 - math.cos(bearing)) / self._settings.max_turn_rate
        seconds += LAG * abs(math.sin(bearing))
        return _DRIFT * self._settings.goal_tolerance / max(seconds, 1e-9)

    def _speed_for(self, distance: float) -> float:
        """The inverse of `braking_distance`."""
        braking = self._settings.max_acceleration
        return math.sqrt((braking * LAG) ** 2 + 2 * braking * max(distance, 0.0)) - braking * LAG


def ramp(present: float, wanted: float, change: float) -> float:
    """As near to `wanted` as a change of that size gets."""
    return min(max(wanted, present - change), present + change)
