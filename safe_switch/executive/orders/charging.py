"""The charging policy with orders: the dispatcher says when to rest, and this docks the robot."""

from __future__ import annotations

import math
from datetime import datetime

from safe_switch.executive.battery import Battery
from safe_switch.executive.charging import FULL, WORN, ChargingPolicy, Decision, DriveToDock
from safe_switch.executive.docking import DockState
from safe_switch.executive.orders.charge import Charge
from safe_switch.mdp.states import State

_ASK_AGAIN = 0.5  # seconds after which the dispatcher is asked whether a rest goes on


class OrderCharging(ChargingPolicy):
    """The dispatcher plans trips to the dock among its orders, and drives them.

    This drives there itself only as the run ends, or if the battery has fallen silent.
    """

    _rest: str | None = None  # why the dispatcher keeps the robot at the dock
    _consulted_at = -math.inf
    _leaving_since = math.inf

    def decide(
        self, now: float, today: datetime, here: State | None, may_move: bool | None = None
    ) -> Decision | DriveToDock:
        self.inform(now)
        return super().decide(now, today, here, may_move)

    def inform(self, now: float) -> None:
        """Tell the dispatcher what its quotes must allow for. Call often."""
        dispatcher, docking = self._session.require_dispatcher(), self.docking
        dispatcher.hours = self._hours
        if self.battery is not None and not math.isnan(self.battery.level):
            dispatcher.battery = self._charge(self.battery, now)
        if self._rest is not None:
            self._leaving_since = math.inf
        on_dock = self._rest is not None or docking.state is not DockState.AWAY
        leaving = max(now - self._leaving_since, 0.0)
        dispatcher.docking = self._docking_time
        dispatcher.ready_in = max(self._docking_time - leaving, 0.0) if on_dock else 0.0

    def takes_over(self) -> bool:
        """Call after `act`. If that is a rest at the dock, it takes the action back."""
        dispatcher = self._session.require_dispatcher()
        self._rest, self._needs_charge = self._in_words(), dispatcher.activity == "charging"
        if self._rest is not None:
            dispatcher.withdraw()
        return self._rest is not None

    def _in_words(self) -> str | None:
        dispatcher = self._session.require_dispatcher()
        if dispatcher.state not in self.dock:
            return None
        if dispatcher.activity == "charging":
            return f"Charging, {self.battery.level:.0%}" if self.battery else "Charging"
        if dispatcher.activity == "parked":
            return f"Parked until {self._hours.closed_until(dispatcher.now.astimezone())}"
        return "At the dock, until the next order" if dispatcher.activity == "docked" else None

    def _consult(self, now: float) -> None:
        """Find out whether the dispatcher would rest here, with no action sent to the robot."""
        dispatcher = self._session.require_dispatcher()
        self._consulted_at = now
        if dispatcher.can_act:
            self._session.act()
            if not self.takes_over():
                dispatcher.withdraw()
                self._leaving_since = min(self._leaving_since, now)

    def _reason_to_rest(self, now: float, today: datetime) -> str | None:
        if self.finishing:
            return "The run is ending"
        battery, away = self.battery, self.docking.state is DockState.AWAY
        if battery is not None and not battery.known(now):
            self.trouble = "the battery's state is not known; check what reports it"
            if not (away and self._session.require_dispatcher().busy and battery.level >= 0):
                return "Waiting for the battery's state"
        if self._rest is not None and abs(now - self._consulted_at) >= _ASK_AGAIN:
            self._consult(now)
        return self._rest

    def _should_undock(self, now: float, reason: str | None) -> bool:
        if reason is None and self.docking.state is DockState.DOCKED and self._consulted_at != now:
            self._consult(now)
        return super()._should_undock(now, reason or self._rest)

    def _work(self, here: State) -> Decision:
        if self.docking.state is not DockState.AWAY:
            return Decision.WAIT
        self.doing, self._trip_ticks, self._leaving_since = "", 0.0, math.inf
        return Decision.WORK

    def _charge(self, battery: Battery, now: float) -> Charge:
        """Without readings, the charge is taken to fall as fast as it may."""
        settings, level = battery.settings, battery.level
        if not battery.known(now):
            level = max(level - abs(now - battery.heard_at) / settings.runtime, 0.0)
        elif self._needs_charge and (level >= FULL or (battery.stays_full(now) and level >= WORN)):
            level = 1.0  # which ends the charging, since no more is to be had
        rates = 1 / settings.runtime, 1 / settings.charge_time
        return Charge(level, *rates, settings.reserve, settings.charged, self._docking_time)
