"""A base that does not move as it is told to, and the places where that happened."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from safe_switch.driver.drive_settings import DriveSettings
from safe_switch.driver.pose import Pose
from safe_switch.driver.steering import Velocity
from safe_switch.mdp.arrays import Floats

_LATENCY = 0.5  # seconds for which a command need not have shown in the pose
_LEAST_SHARE = 0.25  # of the commanded motion; a base that makes less has stalled
_LEAST_TRAVEL, _LEAST_TURN = 0.08, 1.0  # metres and radians that must be commanded, to tell
_UNSEEN_RADIUS = 0.2  # metres: the disc that stands for whatever stopped the base
_GAP = 0.03  # metres between the body and that disc
_OUTLINE = np.exp(1j * np.linspace(0, math.tau, 32, endpoint=False))


class Stall(Enum):
    DRIVING = auto()
    TURNING = auto()


class _Period(NamedTuple):
    seconds: float
    commanded_travel: float
    commanded_turn: float
    travel: float
    turn: float


class StallDetector:
    """Compares the commands of the last `window` seconds with what the pose did in them."""

    def __init__(self, window: float) -> None:
        self._window = window  # 0 for no detection
        self._periods: deque[_Period] = deque()
        self._pose: Pose | None = None

    def reset(self) -> None:
        self._periods.clear()
        self._pose = None

    def update(self, pose: Pose, command: Velocity, seconds: float, slack: float) -> Stall | None:
        """`command` held for the last `seconds`. The pose may be wrong by `slack` metres."""
        last, self._pose = self._pose, pose
        if last is None or not self._window:
            return None
        step, periods = last.step_to(pose), self._periods
        periods.append(
            _Period(seconds, command.linear * seconds, command.angular * seconds, step.x, step.yaw)
        )
        if sum(period.seconds for period in periods) < self._window:
            return None
        age = travel = turn = due_travel = due_turn = widest_turn = 0.0
        for period in reversed(periods):
            age += period.seconds
            travel += period.travel
            turn += period.turn
            widest_turn = max(widest_turn, abs(turn))  # it may have turned back since
            if age > _LATENCY:
                due_travel += period.commanded_travel
                due_turn += period.commanded_turn
        while age >= self._window:
            age -= periods.popleft().seconds
        if _falls_short(travel, due_travel, _LEAST_TRAVEL + 2 * slack):
            return Stall.DRIVING
        if _falls_short(widest_turn, abs(due_turn), _LEAST_TURN):
            return Stall.TURNING
        return None


def _falls_short(made: float, commanded: float, least: float) -> bool:
    return commanded > least and made < _LEAST_SHARE * commanded


class StallMemory:
    """For `stall_memory` seconds, a disc in front of each stall counts as an obstacle."""

    def __init__(self, settings: DriveSettings) -> None:
        self._settings = settings
        self._outlines: list[tuple[float, Floats]] = []  # each with the time at which it expires
        self._now = 0.0

    def add(self, pose: Pose) -> None:
        centre = self._settings.body_radius + _GAP + _UNSEEN_RADIUS
        outline = centre + _UNSEEN_RADIUS * _OUTLINE
        points = pose.to_outer(np.column_stack([outline.real, outline.imag]))
        self._outlines.append((self._now + self._settings.stall_memory, points))

    def pass_time(self, seconds: float) -> None:
        self._now += seconds
        self._outlines = [each for each in self._outlines if each[0] > self._now]

    def forget(self) -> None:
        self._outlines = []

    def points(self) -> Floats:
        """Rows (x, y) in the map frame."""
        return np.concatenate([np.empty((0, 2)), *(points for _, points in self._outlines)])
