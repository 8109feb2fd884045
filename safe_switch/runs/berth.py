"""Getting on and off the dock, with patience. Something else does the manoeuvre itself."""

from __future__ import annotations

from enum import Enum
from typing import Protocol

_TRIES = 3
_SETTLE, _FIRST_REST, _LONGEST_REST, _TIMEOUT = 2.0, 5.0, 300.0, 600.0  # seconds


class Docking(Protocol):
    """What carries out the manoeuvres."""

    def begin(self, dock: bool) -> None:
        """Start to dock, or to undock."""

    def result(self) -> str | None:
        """None while it is under way; then why it failed, or an empty text."""

    def cancel(self) -> None:
        """Give up the manoeuvre under way."""


class Stage(Enum):
    AWAY = "away"
    DOCKING = "docking"
    DOCKED = "docked"
    UNDOCKING = "undocking"


class Berth:
    """Without `docking`, a robot that stands at the dock's place is docked."""

    def __init__(self, docking: Docking | None) -> None:
        self._docking = docking
        self.stage = Stage.AWAY
        self.failure: str | None = None  # of the latest manoeuvre
        self.given_up = False  # it would not dock, and backs off for a fresh approach
        self._failures = 0
        self._began: float | None = None  # the manoeuvre under way
        self._rest_until = -float("inf")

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

    def advance(self, now: float, on_charger: bool) -> None:
        """Call while `manoeuvring`, for as long as the robot may move."""
        docks = self.stage is Stage.DOCKING
        if self._docking is None:
            self._end(docks, "", now, on_charger)
        elif self._began is None:
            if now >= self._rest_until:
                self._began = now
                self._docking.begin(docks)
        elif (result := self._docking.result()) is not None:
            self._end(docks, result, now, on_charger)
        elif now - self._began > _TIMEOUT:
            self._docking.cancel()
            self._end(docks, f"no answer within {_TIMEOUT:g} s", now, on_charger)

    def halt(self) -> None:
        """The manoeuvre begins again with the next `advance`."""
        if self._docking is not None and self._began is not None:
            self._docking.cancel()
        self._began = None

    def _end(self, docks: bool, failure: str, now: float, on_charger: bool) -> None:
        self._began, self.failure = None, None
        if not failure:
            self.stage, self._failures = Stage.DOCKED if docks else Stage.AWAY, 0
            self.given_up &= not docks
            return
        self.failure = f"{self.stage.value} failed: {failure}"
        self._rest_until = now + min(_FIRST_REST * 2 ** min(self._failures, 16), _LONGEST_REST)
        self._failures += 1
        if self._failures >= _TRIES and docks:
            self.stage, self.given_up, self._failures = Stage.UNDOCKING, True, 0
        elif self._failures >= _TRIES and not on_charger:  # it never was on the dock
            self.stage, self._failures = Stage.AWAY, 0
