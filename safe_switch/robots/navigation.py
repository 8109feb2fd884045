"""A path left to a navigation stack, which is told only its end."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from safe_switch.model.places.geometry import Point
from safe_switch.robots.drive_settings import DriveSettings
from safe_switch.robots.paths import Leg, distance_from, legs_of, length_of
from safe_switch.robots.pose import Pose, wrap

_AT_REST = 1.0  # seconds within half of `goal_tolerance` that show a navigator has finished
_TURNED = 0.1  # radians that show it has not
_DETOUR = 1.0  # metres that a navigator may leave even the shortest path by


class Result(Enum):
    """How a navigator says that a goal ended."""

    SUCCEEDED = auto()
    ABORTED = auto()  # it tried, and found no way
    REFUSED = auto()  # it rejected the goal, or somebody else cancelled it


@dataclass(eq=False)
class Goal:
    """One request to a navigator. Whoever talks to it sets `result`.

    A goal that a newer one has replaced ends as aborted, but nobody looks at it any more.
    """

    pose: Pose
    speed: float  # m/s at most; infinite leaves it to the navigator
    result: Result | None = None


class Navigation:
    """Watches a navigator bring the robot to within `reach` of a path's end, by its own way."""

    def __init__(self, settings: DriveSettings, reach: float) -> None:
        self._tolerance, self._reach = settings.goal_tolerance, reach
        self.legs: list[Leg] = []
        self.goal: Goal | None = None
        self._path: list[Point] = []
        self._resting_at = Pose(0.0, 0.0, 0.0)
        self._rested = 0.0

    def follow(self, path: Sequence[Point], speed: float, pose: Pose) -> None:
        self.legs, self._path = legs_of(path, speed), [pose.point, *path]
        self.halt()

    def halt(self) -> None:
        self._rested, self.goal = 0.0, None

    def strayed(self, pose: Pose) -> bool:
        allowed = max(_DETOUR, 4 * self._reach, length_of(self._path) / 2)
        return distance_from(self._path, pose.point) > allowed

    def course(self, pose: Pose) -> list[Point]:
        return [pose.point, self.legs[-1].end]

    def advance(self, pose: Pose, elapsed: float) -> None:
        last = self.legs[-1]
        self.goal = self.goal or Goal(Pose(*last.end, last.direction), last.speed)
        self._rested += elapsed
        moved = math.dist(pose.point, self._resting_at.point) > self._tolerance / 2
        if moved or abs(wrap(pose.yaw - self._resting_at.yaw)) > _TURNED:
            self._resting_at, self._rested = pose, 0.0
        # A goal that was sent on a topic has no result.
        stopped = self._rested >= _AT_REST and length_of(self.course(pose)) < self._reach
        if stopped or self.goal.result is Result.SUCCEEDED:
            self.legs = []
