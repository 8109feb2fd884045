"""A pose from odometry alone: where it starts, and how far it is trusted."""

from __future__ import annotations

import math

from safe_switch.driver.pose import Pose, PoseFusion
from safe_switch.errors import InputError


def is_odometry_frame(frame: str) -> bool:
    """Whether a frame is named as REP 105 names one that drifts: `odom`, `robot1/odom`."""
    return "odom" in frame.rpartition("/")[2].lower()


def read_start_pose(text: str) -> Pose | None:
    """The parameter `start_pose`; None if it is empty."""
    if not text.strip():
        return None
    try:
        x, y, yaw = (float(word) for word in text.replace(",", " ").split())
    except ValueError:
        x = y = yaw = math.nan
    if not math.isfinite(x + y + yaw):
        raise InputError(
            "parameter start_pose must be x, y and yaw in metres and radians, such as "
            f"'0.75 0.75 0', not {text!r}"
        )
    return Pose(x, y, yaw)


class DeadReckoning:
    """`start` is the pose on the map at which the odometry read zero.

    The pose is trusted for `trusted_distance` metres from there, or from the last `set_pose`.
    """

    def __init__(self, start: Pose | None, trusted_distance: float) -> None:
        self._start, self._trusted_distance = start, trusted_distance
        self._fusion = PoseFusion()
        self._stamp: float | None = None  # of the last odometry
        self._driven_before = 0.0  # metres, at least, before the first odometry came

    @property
    def why_untrusted(self) -> str | None:
        """Why no promise can rest on the pose."""
        if not self._trusted_distance:
            return (
                "odometry alone drifts without bound, so no episode is guaranteed; use a "
                "localiser, or set odometry_trusted_for to the metres for which it stays accurate"
            )
        if self._driven_before + self._fusion.travel > self._trusted_distance:
            return (
                f"the robot has driven past odometry_trusted_for ({self._trusted_distance:g} m), "
                "so no episode is guaranteed; give it its pose on initialpose"
            )
        return None

    def set_pose(self, pose: Pose) -> None:
        """Where the robot is now."""
        self._start, self._driven_before = None, 0.0
        self._fusion.add_fix(pose, -math.inf if self._stamp is None else self._stamp)

    def locate(self, odometry: Pose, stamp: float) -> Pose | None:
        """The pose on the map. None without a start pose, and after the odometry has restarted."""
        if self._start is not None:
            self._fusion.add_fix(self._start.compose(odometry), stamp)
            self._start, self._driven_before = None, math.hypot(*odometry.point)
        self._stamp = stamp
        self._fusion.add_odometry(odometry, stamp)
        estimate = self._fusion.estimate
        return None if estimate is None else estimate[0]
