"""How long to wait before a node that has died is started again."""

from __future__ import annotations

_FIRST, _LONGEST = 1.0, 60.0  # seconds
_HEALTHY = 120.0  # seconds of life, after which earlier deaths are forgotten


class BackOff:
    """The wait doubles with each death, so that a node that cannot start does not hog the robot."""

    def __init__(self) -> None:
        self._wait = 0.0

    def after(self, lifetime: float) -> float:
        """The wait after a process that lived for so many seconds."""
        earlier = 0.0 if lifetime >= _HEALTHY else self._wait
        self._wait = min(max(2 * earlier, _FIRST), _LONGEST)
        return self._wait
