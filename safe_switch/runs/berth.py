"""Getting on and off the dock, with patience. Something else does the manoeuvre itself."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum
from typing import Protocol

_TRIES = 3
_SETTLE, _FIRST_REST, _LONGEST_REST, _TIMEOUT = 2.0, 5.0, 300.0, 600.0  # seconds
_AGREEING, _SENSOR_TIMEOUT = 3, 10.0  # readings of a dock sensor, and seconds that they count


class Docking(Protocol):
    """What carries out the manoeuvres."""

    def begin(self, dock: bool) -> None:
        """Start to dock, or to undock."""

    def result(self) -> str | None:
        """None while it is under way; then why it failed, or an empty text."""

    def cancel(self) -> str | None:
        """Stop the manoeuvre under way. If that cannot be done, say why."""


class DockSensor:
    """A base's own word on whether it stands on its dock."""

    def __init__(self) -> None:
        self._readings: deque[bool] = deque(maxlen=_AGREEING)
        self._read_at = -math.inf

    def read(self, docked: bool, now: float) -> None:
        if abs(now - self._read_at) > _SENSOR_TIMEOUT:
            self._readings.clear()
        self._readings.append(docked)
        self._read_at = now

    def docked(self, now: float) -> bool | None:
        """None unless the latest readings are fresh, and agree."""
        agree = self._readings.count(True) == _AGREEING or self._readings.count(False) == _AGREEING
        return self._readings[0] if agree and abs(now - self._read_at) <= _SENSOR_TIMEOUT else None


class Stage(Enum):
    AWAY = "away"
    DOCKING = "docking"
    DOCKED = "docked"
    UNDOCKING = "undocking"


class Berth:
    """Without `docking`, a robot that stands at the dock's place is docked."""

    def __init__(self, docking: Docking | None, sensor: DockSensor | None = None) -> None:
        self.docking, self.sensor = docking, sensor
        self.stage = Stage.AWAY
        self.failure: str | None = None  # of the latest manoeuvre
        self.given_up = False  # it would not dock, and backs off for a fresh approach
        self.unstoppable: str | None = None  # why a manoeuvre that was halted goes on
        self._must_undock = False  # it may be on the dock, so only undocking sets it free
        self._failures = 0
        self._began: float | None = None  # the manoeuvre under way
        self._rest_until = -math.inf

    @property
    def manoeuvring(self) -> bool:
        return self.stage in (Stage.DOCKING, Stage.UNDOCKING)

    @property
    def under_way(self) -> bool:
        return self._began is not None

    def arrive(self, now: float) -> None:
        """Begin to dock. A robot may report an arrival while it is still braking."""
        self.stage = Stage.DOCKING
        self._rest_until = max(self._rest_until, now + _SETTLE)

    def leave(self) -> None:
        """Begin to undock."""
        self.stage, self._must_undock = Stage.UNDOCKING, True

    def start(self, now: float) -> None:
        """Call while `manoeuvring`, for as long as the robot may move."""
        if self.docking is None:
            self._succeed()
        elif self._began is None and now >= self._rest_until:
            self._began = now
            self.docking.begin(self.stage is Stage.DOCKING)

    def follow(self, now: float, on_charger: bool) -> None:
        """Take in the end of the manoeuvre under way, if it has ended."""
        if self.docking is None or self._began is None:
            return
        failure = self.docking.result()
        if failure is None and now - self._began > _TIMEOUT:
            self.docking.cancel()
            failure = f"no answer within {_TIMEOUT:g} s"
        if failure is None:
            return
        self._began = self.unstoppable = None
        # A base may refuse a manoeuvre because it is already where that would take it.
        sensed = self.sensor.docked(now) if self.sensor else None
        if not failure or sensed is (self.stage is Stage.DOCKING):
            self._succeed()
        else:
            self._fail(failure, now, on_charger or bool(sensed))

    def halt(self) -> None:
        """The manoeuvre begins again with the next `start`. One that goes on is awaited."""
        if self.docking is not None and self._began is not None:
            self.unstoppable = self.docking.cancel()
        if self.unstoppable is None:
            self._began = None

    def _succeed(self) -> None:
        if self.stage is Stage.DOCKING:
            self.stage, self.given_up = Stage.DOCKED, False
        else:
            self.stage, self._must_undock = Stage.AWAY, False
        self.failure, self._failures = None, 0

    def _fail(self, failure: str, now: float, on_charger: bool) -> None:
        self.failure = f"{self.stage.value} failed: {failure}"
        self._rest_until = now + min(_FIRST_REST * 2 ** min(self._failures, 16), _LONGEST_REST)
        self._failures += 1
        if self._failures < _TRIES or (self.stage is Stage.UNDOCKING and on_charger):
            return
        self._failures = 0
        if self.stage is Stage.DOCKING:
            self.stage, self.given_up = Stage.UNDOCKING, True
        elif self._must_undock:  # perhaps it is refused for not being docked, which docking mends
            self.stage = Stage.DOCKING
        else:  # it never was on the dock
            self.stage = Stage.AWAY
