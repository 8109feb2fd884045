"""Poses in the plane, how sure they are, and rare fixes carried forward by odometry."""

from __future__ import annotations

import math
from bisect import bisect
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from safe_switch.mdp.arrays import Floats
from safe_switch.world.geometry import Point

_FARTHEST = 1e9  # metres: beyond any map, and far short of an overflow
_HISTORY = 2000  # readings: 20 s at 100 Hz, while a fix or a scan is a fraction of a second late
_ODOMETRY_JUMP = 0.5  # metres between two readings that mean a restarted base
_TRAVEL_STEP = 0.05  # metres: travel is added up in strides, so that jitter at rest adds nothing


def wrap(angle: float) -> float:
    """The same direction, between −π and π."""
    return math.remainder(angle, math.tau)


class Pose(NamedTuple):
    """Metres and radians."""

    x: float
    y: float
    yaw: float

    @classmethod
    def from_quaternion(
        cls, x: float, y: float, quaternion: tuple[float, float, float, float]
    ) -> Pose | None:
        """The heading is that of the rotated x axis. None for numbers that make no pose."""
        qx, qy, qz, qw = quaternion
        if not (math.hypot(x, y) < _FARTHEST and 0.5 < math.hypot(*quaternion) < 2):
            return None
        return cls(x, y, math.atan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2))

    @property
    def point(self) -> Point:
        return self.x, self.y

    def compose(self, local: Pose) -> Pose:
        """A pose given relative to this one, in this one's frame of reference."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        x, y = self.x + cos * local.x - sin * local.y, self.y + sin * local.x + cos * local.y
        return Pose(x, y, wrap(self.yaw + local.yaw))

    def inverse(self) -> Pose:
        return Pose(0.0, 0.0, -self.yaw).compose(Pose(-self.x, -self.y, 0.0))

    def step_to(self, other: Pose) -> Pose:
        """The motion to another pose: forward and to the left of the mean heading, and the turn."""
        turn = wrap(other.yaw - self.yaw)
        forward, left, _ = Pose(self.x, self.y, self.yaw + turn / 2).inverse().compose(other)
        return Pose(forward, left, turn)

    def to_outer(self, points: Floats) -> Floats:
        """Rows (x, y) that are given relative to this pose, in its frame of reference."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return points @ np.array([[cos, sin], [-sin, cos]]) + self.point


def standard_deviations(covariance: Sequence[float]) -> tuple[float, float]:
    """The standard deviations of a ROS pose: of its position, the worst way, and of its heading.

    A negative variance is ROS's way to say that none is known. One that is no number is infinite.
    The identity is slam_toolbox's way, for a first scan that it had nothing to match with.
    """
    xx, xy, yy, yaw = (float(covariance[index]) for index in (0, 1, 7, 35))
    if not math.isfinite(xx + xy + yy + yaw):
        return math.inf, math.inf
    if (xx, xy, yy, yaw) == (1, 0, 1, 1):
        return 0.0, 0.0
    largest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    return math.sqrt(max(largest, 0.0)), math.sqrt(max(yaw, 0.0))


class Track:
    """The latest poses, with their times."""

    def __init__(self) -> None:
        self.stamps: deque[float] = deque(maxlen=_HISTORY)
        self.poses: deque[Pose] = deque(maxlen=_HISTORY)

    def add(self, pose: Pose, stamp: float, afresh: bool = False) -> None:
        """A time before the last one begins the track afresh too."""
        if afresh or (self.stamps and stamp < self.stamps[-1]):
            self.stamps.clear()
            self.poses.clear()
        self.stamps.append(stamp)
        self.poses.append(pose)

    def at(self, stamp: float) -> Pose:
        """The pose at a time. Before and after the track, the robot is taken to be at rest."""
        if stamp >= self.stamps[-1]:
            return self.poses[-1]
        after = bisect(self.stamps, stamp)
        if after == 0:
            return self.poses[0]
        first, second = self.poses[after - 1], self.poses[after]
        share = (stamp - self.stamps[after - 1]) / (self.stamps[after] - self.stamps[after - 1])
        return Pose(
            first.x + share * (second.x - first.x),
            first.y + share * (second.y - first.y),
            first.yaw + share * wrap(second.yaw - first.yaw),
        )


class PoseFusion:
    """The last fix, plus what odometry has measured since the moment that the fix describes."""

    def __init__(self) -> None:
        self._odometry = Track()
        self._waiting: tuple[Pose, float] | None = None  # a fix that odometry has yet to reach
        self._correction: Pose | None = None
        self._stride_start: Point = (0.0, 0.0)
        self.travel = 0.0  # metres since the last fix

    @property
    def estimate(self) -> tuple[Pose, float] | None:
        """The pose in the fixes' frame, as recent as the odometry, and its time."""
        if self._correction is None:
            return None
        return self._correction.compose(self._odometry.poses[-1]), self._odometry.stamps[-1]

    def add_fix(self, pose: Pose, stamp: float) -> None:
        self._waiting = pose, stamp
        self._anchor()

    def drop_fix(self) -> None:
        """Give no estimate until the next fix."""
        self._waiting = self._correction = None

    def add_odometry(self, pose: Pose, stamp: float) -> None:
        poses = self._odometry.poses
        jumped = bool(poses) and math.dist(pose.point, poses[-1].point) > _ODOMETRY_JUMP
        if jumped:
            self._correction = None
        self._odometry.add(pose, stamp, afresh=jumped)
        if (stride := math.dist(pose.point, self._stride_start)) >= _TRAVEL_STEP:
            self.travel += stride
            self._stride_start = pose.point
        self._anchor()

    def _anchor(self) -> None:
        odometry = self._odometry
        if self._waiting is None or not odometry.poses:
            return
        fix, stamp = self._waiting
        if stamp <= odometry.stamps[-1]:
            self._correction = fix.compose(odometry.at(stamp).inverse())
            self._waiting, self._stride_start, self.travel = None, odometry.poses[-1].point, 0.0
