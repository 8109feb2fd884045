"""Where a real robot's reward comes from."""

from __future__ import annotations

from typing import Protocol

from safe_switch import limits


class RewardSource(Protocol):
    """A reward is None while there is none to report yet."""

    def expire(self) -> None:
        """What has been read so far belongs to another place or an earlier step."""

    def read(self, state: int) -> float | None:
        """The reward for a robot that has not moved."""

    def collect(self, move: tuple[int, int], state: int, now: float) -> float | None:
        """The reward for a state and action that ended in `state`."""


class RewardSensor:
    """The latest reading, provided that it came after the robot reached its place."""

    def __init__(self) -> None:
        self._latest: float | None = None
        self.rejected = 0

    def put(self, value: float) -> None:
        if abs(value) <= limits.REWARD:
            self._latest = value
        else:
            self.rejected += 1

    def expire(self) -> None:
        self._latest = None

    def read(self, state: int) -> float | None:
        return self._latest

    def collect(self, move: tuple[int, int], state: int, now: float) -> float | None:
        return self._latest
