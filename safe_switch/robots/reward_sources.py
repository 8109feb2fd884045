"""Where a real robot's reward comes from."""

from __future__ import annotations

from safe_switch import limits
from safe_switch.model.arrays import Floats


class RewardTable:
    """Each state's mean reward, from the scenario."""

    def __init__(self, rewards: Floats) -> None:
        self._rewards = rewards

    def expire(self) -> None:
        """A table is never out of date."""

    def read(self, state: int) -> float | None:
        return float(self._rewards[state])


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
        """What has been read so far belongs to another place or an earlier step."""
        self._latest = None

    def read(self, state: int) -> float | None:
        return self._latest
