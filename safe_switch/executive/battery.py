"""A battery's charge, and what the robot has learned that its work costs.

Every charge is a share of the full battery. Work is measured in ticks, so that what was learned
holds for a task with another deadline.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Any

from safe_switch.errors import InputError

_REMEMBERED = 10  # episodes: a battery ages, and an episode spent held is soon forgotten
# The way home is all driving, which an episode need not be, and a shut door can lengthen it.
_TRIP_MARGIN = 2.0
_PER_CENT = 1.5  # a reading above this counts to 100, as a TurtleBot 3's does
_MOST = 150.0  # a reading above this is a code for an error, as 255 is
_WINDOW = 3  # readings, of which the middle one counts
_JUMP, _JUMP_TIME = 0.2, 15.0  # a change of so much at once counts after so many seconds
_NOISE = 0.01
_FULL_TIME = 60.0  # seconds for which the status must be full, while the level does not rise


@dataclass(frozen=True)
class BatterySettings:
    reserve: float = 0.15  # to be left on arriving at the dock
    charged: float = 0.9  # at which work goes on
    first_guess: float = 0.2  # what an episode costs, until one has been measured
    timeout: float = 60.0  # seconds for which a reading counts
    runtime: float = 7200.0  # for orders: the least seconds of work that a full battery lasts
    charge_time: float = 10800.0  # and the most seconds from empty to full

    def __post_init__(self) -> None:
        if not (0 <= self.reserve < self.charged <= 1 and 0 <= self.first_guess <= 1):
            raise InputError(
                "the parameters battery_reserve, battery_charged and battery_first_guess are "
                "shares of the full battery, from 0 to 1, and the first must be below the second"
            )


class Battery:
    """A median filter on the readings, and an estimate of what episodes and trips use."""

    def __init__(self, settings: BatterySettings) -> None:
        self.settings = settings
        self.level = math.nan
        self.heard_at = -math.inf  # the latest reading, whether it counts yet or not
        self.changed_at = -math.inf
        self._levels: deque[float] = deque(maxlen=_WINDOW)
        self._statuses: deque[tuple[bool | None, bool]] = deque(maxlen=_WINDOW)
        self._read_at = -math.inf
        self._fresh = 0  # readings since it was last on the dock
        self._jumped_at: float | None = None
        self._full_since, self._full_level = math.inf, 0.0
        self._scale = 1.0
        self._episodes: list[float] = []  # the cost per tick of the latest ones
        self._trips = [0.0, 0.0]  # their cost and ticks in all: one is too short to measure

    def read(
        self, level: float, now: float, charging: bool | None = None, full: bool = False
    ) -> None:
        """Take in a reading. One that is no number is as good as none.

        `charging` is None if the base says neither that it charges nor that it discharges.
        """
        if not 0 <= level <= _MOST:
            return
        if abs(now - self.heard_at) > self.settings.timeout:
            self._levels.clear()
        self.heard_at, self._fresh = now, self._fresh + 1
        self._levels.append(level)
        self._statuses.append((charging, full))
        if len(self._levels) < _WINDOW:
            return
        before = self.level
        self._take_level(median(self._levels), now)
        if self.level != before:
            self.changed_at = now
        if not self._mostly_full:
            self._full_since = math.inf
        elif now < self._full_since or self.level > self._full_level + _NOISE:
            self._full_since, self._full_level = now, self.level

    def unsettle(self) -> None:
        """Call while on the dock, where a battery may read higher than it will at work."""
        self._fresh = 0

    @property
    def settled(self) -> bool:
        """False while it awaits fresh readings, or waits to see whether a jump lasts."""
        return self._fresh >= _WINDOW and self._jumped_at is None

    @property
    def charging(self) -> bool:
        return self._mostly([charging is True for charging, _ in self._statuses])

    @property
    def on_charger(self) -> bool | None:
        """What its status suggests, if anything."""
        if self._mostly([bool(charging or full) for charging, full in self._statuses]):
            return True
        return False if self._mostly([each is False for each, _ in self._statuses]) else None

    def stays_full(self, now: float) -> bool:
        """Whether its charger has finished, as it may with a worn battery well below 100%."""
        return now - self._full_since >= _FULL_TIME

    def known(self, now: float) -> bool:
        return abs(now - self._read_at) <= self.settings.timeout

    def learn_episode(self, cost: float, ticks: int) -> None:
        if cost >= 0 and ticks > 0:
            self._episodes = [*self._episodes, cost / ticks][-_REMEMBERED:]

    def learn_trip(self, cost: float, ticks: float) -> None:
        if cost >= 0 and ticks > 0:
            keep = 1 - 1 / _REMEMBERED
            self._trips = [keep * self._trips[0] + cost, keep * self._trips[1] + ticks]

    def trip_cost(self, ticks: float, horizon: int) -> float:
        """What to allow for a way home of so many ticks."""
        cost, driven = self._trips
        return (
            _TRIP_MARGIN
            * ticks
            * max(self._highest_cost_per_tick(horizon), cost / driven if driven else 0.0)
        )

    def need(self, horizon: int, way_home: float) -> float:
        """The charge for an episode as costly as any of late, the way home and the reserve."""
        episode = self._highest_cost_per_tick(horizon) * horizon
        return episode + self.trip_cost(way_home, horizon) + self.settings.reserve

    def too_small(self, horizon: int, way_home: float) -> bool:
        """Whether even the cheapest episode, of two or more, asks for more than a full battery."""
        work = min(self._episodes, default=0.0) * (horizon + way_home)
        return len(self._episodes) > 1 and work + self.settings.reserve > 1

    def memo(self) -> dict[str, Any]:
        return {"episodes": self._episodes, "trips": self._trips, "scale": self._scale}

    def recall(self, memo: dict[str, Any]) -> None:
        self._episodes, self._trips, self._scale = memo["episodes"], memo["trips"], memo["scale"]

    @property
    def _mostly_full(self) -> bool:
        return self._mostly([full for _, full in self._statuses])

    @staticmethod
    def _mostly(votes: list[bool]) -> bool:
        return sum(votes) > _WINDOW / 2

    def _take_level(self, reading: float, now: float) -> None:
        scale = 100.0 if reading > _PER_CENT else self._scale
        if reading <= _PER_CENT and abs(reading - self.level) < abs(reading / scale - self.level):
            scale = 1.0
        level = min(reading / scale, 1.0)
        if abs(level - self.level) > _JUMP:
            self._jumped_at = now if self._jumped_at is None else min(self._jumped_at, now)
            if now - self._jumped_at < _JUMP_TIME:
                return
        self.level, self._scale, self._read_at, self._jumped_at = level, scale, now, None

    def _highest_cost_per_tick(self, horizon: int) -> float:
        return max(self._episodes, default=self.settings.first_guess / horizon)
