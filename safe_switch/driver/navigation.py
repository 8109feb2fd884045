"""A path left to a navigation stack, which is told only its end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.paths import Segment, distance_from, legs_of, length_of
from safe_switch.driver.pose import Pose, wrap
from safe_switch.world.geometry import Point

_AT_REST = 1.0  # seconds within half of `goal_tolerance` that show a navigator has finished
_TURNED = 0.1  # radians that show it has not
_DETOUR = 1.0  # metres that a navigator may leave even the shortest path by
_REPLANNING = 2.0  # seconds in which Nav2 may still follow the goal before; it replans at 1 Hz
_RETRY = 2.0  # seconds after a fault until the goal is sent again

# The error codes of Nav2's FollowPath, ComputePathToPose, Spin, BackUp and NavigateToPose.
_NO_WAY = {104, 105, 106, 206, 207, 208, 703, 714}
_FAULTS = {
    0: "it has no pose, one of its servers is down, or another client sent it a goal",
    101: "its behaviour tree names a controller that is not loaded",
    201: "its behaviour tree names a planner that is not loaded",
    **dict.fromkeys((102, 202, 702, 712, 9002), "it lacks a transform; check the localiser"),
    107: "its costmap is out of date; check its sensors",
    203: "the robot is outside its costmap; check the pose",
    204: "the goal is outside its costmap; give it the scenario's map",
    205: "its costmap has an obstacle where the robot is; check the pose",
}


class GoalResult(Enum):
    """How a navigator says that a goal ended."""

    SUCCEEDED = auto()
    ABORTED = auto()  # it tried, and found no way
    CANCELLED = auto()  # by somebody else
    FAULT = auto()  # it could not try, which says nothing of the way


@dataclass(eq=False)
class Goal:
    """One request to a navigator. Whoever talks to it sets `result`, or calls a method that does.

    A goal that a newer one has replaced ends as aborted, but nobody looks at it any more.
    """

    pose: Pose
    speed: float  # m/s at most
    replacing: bool = False  # the goal before it had not ended
    age: float = 0.0  # seconds
    result: GoalResult | None = None
    fault: str | None = None

    def reject(self) -> None:
        self.result = GoalResult.FAULT
        self.fault = "Nav2 rejected the goal, as it does while it is not active; activate it"

    def abort(self, code: int | None) -> None:
        """`code` is None where the result has no error code, as before Jazzy."""
        if code is None or code in _NO_WAY:
            self.result = GoalResult.ABORTED
        else:
            self.result = GoalResult.FAULT
            cause = _FAULTS.get(code, "see its log")
            self.fault = f"Nav2 aborted the goal with error code {code}: {cause}"


class Navigation:
    """Watches a navigator bring the robot to within `reach` of a path's end, by its own way.

    `fault` tells why the navigator cannot drive, until a goal that is sent again has lasted.
    """

    def __init__(self, settings: DriveSettings, reach: float) -> None:
        self._tolerance, self._reach = settings.goal_tolerance, reach
        self.legs: list[Segment] = []
        self.goal: Goal | None = None
        self.fault: str | None = None
        self._last_sent: Goal | None = None
        self._path: list[Point] = []
        self._resting_at = Pose(0.0, 0.0, 0.0)
        self._rested = self._retry_in = 0.0

    def follow(self, path: Sequence[Point], speed: float, pose: Pose) -> None:
        self.legs, self._path = legs_of(path, speed), [pose.point, *path]
        self.fault, self._retry_in = None, 0.0
        self.halt()

    def halt(self) -> None:
        self._rested, self.goal = 0.0, None

    def strayed(self, pose: Pose) -> bool:
        allowed = max(_DETOUR, 4 * self._reach, length_of(self._path) / 2)
        return distance_from(self._path, pose.point) > allowed

    def course(self, pose: Pose) -> list[Point]:
        return [pose.point, self.legs[-1].end]

    def take_result(self, pose: Pose) -> GoalResult | None:
        """How the goal ended. One whose end says nothing of this path is dropped, to go again."""
        goal = self.goal
        if goal is None or goal.result is None:
            return None
        if goal.result is GoalResult.FAULT:
            self.goal, self.fault, self._retry_in = None, goal.fault, _RETRY
        elif self._may_be_for_the_goal_before(goal, pose):
            self.goal = None
            return None
        return goal.result

    def _may_be_for_the_goal_before(self, goal: Goal, pose: Pose) -> bool:
        """Until it replans, Nav2 follows the old path, and its end is the new goal's result."""
        if goal.result is GoalResult.SUCCEEDED:
            return goal.replacing and math.dist(pose.point, goal.pose.point) > self._tolerance
        return goal.replacing and goal.result is GoalResult.ABORTED and goal.age < _REPLANNING

    def waits(self, elapsed: float) -> bool:
        """Whether it is too soon after a fault to send the goal again."""
        self._retry_in -= elapsed
        return self.fault is not None and self._retry_in > 0

    def advance(self, pose: Pose, elapsed: float) -> None:
        if self.goal is None:
            last, before = self.legs[-1], self._last_sent
            replacing = before is not None and before.result is None
            self.goal = Goal(Pose(*last.end, last.direction), last.speed, replacing)
            self._last_sent = self.goal
        self.goal.age += elapsed
        if self.goal.age > _RETRY:
            self.fault = None
        self._rested += elapsed
        moved = math.dist(pose.point, self._resting_at.point) > self._tolerance / 2
        if moved or abs(wrap(pose.yaw - self._resting_at.yaw)) > _TURNED:
            self._resting_at, self._rested = pose, 0.0
        # A goal that was sent on a topic has no result.
        if self._rested >= _AT_REST and length_of(self.course(pose)) < self._reach:
            self.legs = []
