"""The docking state machine, with its retries. A backend does the manoeuvre itself."""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple, Protocol

_TRIES = 3
_SETTLE = 2.0  # seconds between arriving and docking
_FIRST_REST, _LONGEST_REST = 5.0, 300.0  # seconds before a retry
_TIMEOUT = 600.0  # seconds that a manoeuvre may take
_AGREEING, _SENSOR_TIMEOUT = 3, 10.0  # readings of a dock sensor, and seconds that they count


class ManoeuvreStatus(Enum):
    RUNNING = auto()
    SUCCEEDED = auto()
    FAILED = auto()


class ManoeuvreResult(NamedTuple):
    status: ManoeuvreStatus
    reason: str = ""  # why it failed


RUNNING = ManoeuvreResult(ManoeuvreStatus.RUNNING)
SUCCEEDED = ManoeuvreResult(ManoeuvreStatus.SUCCEEDED)


def failed(reason: str) -> ManoeuvreResult:
    return ManoeuvreResult(ManoeuvreStatus.FAILED, reason)


class DockingBackend(Protocol):
    """What carries out the manoeuvres."""

    def begin(self, dock: bool) -> None:
        """Start to dock, or to undock."""

    def result(self) -> ManoeuvreResult:
        """How the latest manoeuvre stands."""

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
        fresh = abs(now - self._read_at) <= _SENSOR_TIMEOUT
        agree = len(self._readings) == _AGREEING and len(set(self._readings)) == 1
        return self._readings[0] if fresh and agree else None


class DockState(Enum):
    AWAY = "away"
    DOCKING = "docking"
    DOCKED = "docked"
    UNDOCKING = "undocking"


class DockingStateMachine:
    """Without a `backend`, a robot that stands at the dock's place is docked."""

    def __init__(self, backend: DockingBackend | None, sensor: DockSensor | None = None) -> None:
        self.backend, self.sensor = backend, sensor
        self.state = DockState.AWAY
        self.failure: str | None = None  # of the latest manoeuvre
        self.given_up = False  # it would not dock, and backs off for a fresh approach
        self.unstoppable: str | None = None  # why a manoeuvre that was halted goes on
        self._must_undock = False  # it may be on the dock, so only undocking sets it free
        self._failures = 0
        self._began: float | None = None  # the manoeuvre under way
        self._rest_until = -math.inf

    @property
    def manoeuvring(self) -> bool:
        return self.state in (DockState.DOCKING, DockState.UNDOCKING)

    @property
    def under_way(self) -> bool:
        return self._began is not None

    def arrive(self, now: float) -> None:
        """Begin to dock. A robot may report an arrival while it is still braking."""
        self.state = DockState.DOCKING
        self._rest_until = max(self._rest_until, now + _SETTLE)

    def leave(self) -> None:
        """Begin to undock."""
        self.state, self._must_undock = DockState.UNDOCKING, True

    def start(self, now: float) -> None:
        """Call while `manoeuvring`, for as long as the robot may move."""
        if self.backend is None:
            self._succeed()
        elif self._began is None and now >= self._rest_until:
            self._began = now
            self.backend.begin(self.state is DockState.DOCKING)

    def follow(self, now: float, on_charger: bool) -> None:
        """Take in the end of the manoeuvre under way, if it has ended."""
        if self.backend is None or self._began is None:
            return
        result = self.backend.result()
        if result == RUNNING and now - self._began > _TIMEOUT:
            self.backend.cancel()
            result = failed(f"no answer within {_TIMEOUT:g} s")
        if result == RUNNING:
            return
        self._began = self.unstoppable = None
        # A base may refuse a manoeuvre because it is already where that would take it.
        sensed = self.sensor.docked(now) if self.sensor else None
        if result == SUCCEEDED or sensed is (self.state is DockState.DOCKING):
            self._succeed()
        else:
            self._fail(result.reason, now, on_charger or bool(sensed))

    def halt(self) -> None:
        """The manoeuvre begins again with the next `start`. One that goes on is awaited."""
        if self.backend is not None and self._began is not None:
            self.unstoppable = self.backend.cancel()
        if self.unstoppable is None:
            self._began = None

    def _succeed(self) -> None:
        if self.state is DockState.DOCKING:
            self.state, self.given_up = DockState.DOCKED, False
        else:
            self.state, self._must_undock = DockState.AWAY, False
        self.failure, self._failures = None, 0

    def _fail(self, failure: str, now: float, on_charger: bool) -> None:
        self.failure = f"{self.state.value} failed: {failure}"
        self._rest_until = now + min(_FIRST_REST * 2 ** min(self._failures, 16), _LONGEST_REST)
        self._failures += 1
        if self._failures < _TRIES or (self.state is DockState.UNDOCKING and on_charger):
            return
        self._failures = 0
        if self.state is DockState.DOCKING:
            self.state, self.given_up = DockState.UNDOCKING, True
        elif self._must_undock:  # perhaps it is refused for not being docked, which docking mends
            self.state = DockState.DOCKING
        else:  # it never was on the dock
            self.state = DockState.AWAY
