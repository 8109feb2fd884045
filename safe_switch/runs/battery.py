"""A battery's charge, and what the robot has learned that its work costs.

Every charge is a share of the full battery. Work is measured in ticks, so that what was learned
holds for a task with another deadline.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from safe_switch.errors import InputError

_REMEMBERED = 10  # episodes: a battery ages, and an episode spent held is soon forgotten
# The way home is all driving, which an episode need not be, and a shut door can lengthen it.
_TRIP_MARGIN = 2.0
_PER_CENT = 1.5  # a reading above this counts to 100, as a TurtleBot 3's does
_HABIT = 3  # such readings in a row, after which lower ones are in per cent too
_PLUNGE = 0.1  # no battery falls from above this to 1.5% at once, so that reading is a share


@dataclass(frozen=True)
class BatterySettings:
    reserve: float = 0.15  # to be left on arriving at the dock
    charged: float = 0.9  # at which work goes on
    first_guess: float = 0.2  # what an episode costs, until one has been measured
    timeout: float = 60.0  # seconds for which a reading counts

    def __post_init__(self) -> None:
        if not (0 <= self.reserve < self.charged <= 1 and 0 <= self.first_guess <= 1):
            raise InputError(
                "the parameters battery_reserve, battery_charged and battery_first_guess are "
                "shares of the full battery, from 0 to 1, and the first must be below the second"
            )


class Battery:
    def __init__(self, settings: BatterySettings) -> None:
        self.settings = settings
        self.level = math.nan
        self.charging = self.full = False
        self._read_at = -math.inf
        self._scale, self._high_readings = 1.0, 0
        self._episodes: list[float] = []  # the cost per tick of the latest ones
        self._trips = [0.0, 0.0]  # their cost and ticks in all: one is too short to measure

    def read(self, level: float, now: float, charging: bool = False, full: bool = False) -> None:
        """Take in a reading. One that is no number is as good as none."""
        if not 0 <= level < math.inf:
            return
        self._high_readings = self._high_readings + 1 if level > _PER_CENT else 0
        if self._high_readings >= _HABIT:
            self._scale = 100.0
        elif level <= _PER_CENT and self.level > _PLUNGE:
            self._scale = 1.0
        scale = 100.0 if level > _PER_CENT else self._scale
        self.level, self._read_at = min(level / scale, 1.0), now
        self.charging, self.full = charging, full or self.level >= 0.99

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
        return _TRIP_MARGIN * ticks * max(self._dearest(horizon), cost / driven if driven else 0.0)

    def need(self, horizon: int, way_home: float) -> float:
        """The charge for an episode as dear as any of late, the way home and the reserve."""
        episode = self._dearest(horizon) * horizon
        return episode + self.trip_cost(way_home, horizon) + self.settings.reserve

    def too_small(self, horizon: int, way_home: float) -> bool:
        """Whether even the cheapest episode, of two or more, asks for more than a full battery."""
        work = min(self._episodes, default=0.0) * (horizon + way_home)
        return len(self._episodes) > 1 and work + self.settings.reserve > 1

    def memo(self) -> dict[str, Any]:
        return {"episodes": self._episodes, "trips": self._trips, "scale": self._scale}

    def recall(self, memo: dict[str, Any]) -> None:
        self._episodes, self._trips, self._scale = memo["episodes"], memo["trips"], memo["scale"]

    def _dearest(self, horizon: int) -> float:
        return max(self._episodes, default=self.settings.first_guess / horizon)
