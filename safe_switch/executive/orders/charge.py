"""The battery as quotes count it."""

from __future__ import annotations

from dataclasses import dataclass

from safe_switch.errors import InputError
from safe_switch.executive.battery import BatterySettings

_MARGIN = 1.5  # on the mean time of work, which may last longer


@dataclass(frozen=True)
class Charge:
    """Levels are shares of the full battery. Promises assume that both rates hold."""

    level: float
    drain: float  # the most that a second of work uses
    rate: float  # the least that a second on the dock adds
    reserve: float = BatterySettings.reserve  # to be left on arriving at the dock
    charged: float = BatterySettings.charged  # at which charging ends
    docking: float = 30.0  # seconds to get on the dock and off it

    def __post_init__(self) -> None:
        levels = 0 <= self.level <= 1 and 0 <= self.reserve < self.charged <= 1
        if not (levels and self.drain >= 0 and self.rate > 0 and self.docking >= 0):
            raise InputError(
                "a battery's level, reserve and charged must be from 0 to 1, with the reserve "
                "below charged; its rate must be above 0, and its drain and docking at least 0"
            )

    def used_in(self, seconds: float) -> float:
        return _MARGIN * self.drain * seconds if self.drain else 0.0

    def seconds_to_charge(self, level: float, wanted: float) -> float:
        return self.docking + max(wanted - max(level, 0.0), 0.0) / self.rate
