"""What the robot does between episodes: work on, drive to the dock, charge, park or end.

It owns no clock and does no I/O but for the session's store.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from enum import Enum, auto

import numpy as np

from safe_switch.model.states import Observation, State
from safe_switch.runs.battery import Battery
from safe_switch.runs.berth import Berth, Docking, Stage
from safe_switch.runs.session import Session
from safe_switch.runs.way_home import WayHome
from safe_switch.runs.working_hours import WorkingHours

_STALL = 900.0  # seconds on the dock in which the charge must rise
_SAG = 0.1  # of the battery: a robot that loses more on the dock has lost contact
_UNDOCKING = 0.05  # of the battery, that may go between charging and the next episode


class Order(Enum):
    """What to do next, unless that is an action on the way to the dock."""

    WORK = auto()  # begin an episode
    LOCATE = auto()  # ask the robot where it is
    WAIT = auto()  # and forget where it was, since it may be moved meanwhile
    END = auto()


class Caretaker:
    """With no `dock`, the robot rests where it stands. A `battery` needs a dock."""

    def __init__(
        self,
        session: Session,
        hours: WorkingHours | None = None,
        dock: Sequence[State] = (),
        docking: Docking | None = None,
        battery: Battery | None = None,
    ) -> None:
        self._session, self._hours = session, hours or WorkingHours()
        self.dock, self.berth, self.battery = tuple(dock), Berth(docking), battery
        self.finishing = False  # set it, and the run ends before the next episode
        self.doing = ""  # in an operator's words; empty at work
        self.trouble: str | None = None  # what a person should look at
        self._needs_charge = False
        self._enough = math.inf  # the charge at which the latest charging lets an episode begin
        self._best_charge = -math.inf, 0.0  # on the dock, and since when
        self._level_before = math.nan  # at the start of the episode or trip under way
        self._trip_ticks = 0.0
        self._way: WayHome | None = None
        self._started: float | None = None
        if dock and (memo := session.memo("care")):
            self.berth.stage, self._needs_charge = Stage(memo["stage"]), memo["needs_charge"]
            if battery and memo["battery"]:
                battery.recall(memo["battery"])

    def order(
        self, now: float, today: datetime, here: State | None, free: bool | None = None
    ) -> Order | str:
        """`here` is None unless the robot has just said where it is. `free` is its word on whether
        it may be moved, if it gives one."""
        self._started = now if self._started is None else self._started
        self.trouble = self.berth.failure if self.berth.manoeuvring else None
        if self._awaiting_battery(now):
            self.doing = "Waiting for the battery's state"
            return Order.WAIT
        before = self.berth.stage, self._needs_charge
        order = self._decide(now, self._reason_to_rest(now, today), here, free)
        if (self.berth.stage, self._needs_charge) != before:
            self._remember()
        return order

    def moved(self, origin: State, action: str, arrival: Observation) -> None:
        """Take in a move on the way to the dock."""
        self._trip_ticks += self._way_home().learn(origin, action, arrival)

    def episode_ended(self, ticks: int) -> None:
        """Learn what an episode cost, or the first so many ticks of one."""
        if self.battery is not None:
            self.battery.learn_episode(self._level_before - self.battery.level, ticks)
            self._remember()

    def must_turn_back(self, here: State) -> bool:
        """Whether the episode under way has cost so much that only the way home is left."""
        if self.battery is None:
            return False
        way, horizon = self._way_home(), self._session.planner.problem.horizon
        ticks = way.ticks[way.prior.index[here]]
        trip = self.battery.trip_cost(ticks if math.isfinite(ticks) else 0.0, horizon)
        # The allowance for the trip has a margin, which must not end an episode that may begin.
        self._needs_charge |= bool(
            self.battery.level < min(trip + self.battery.settings.reserve, 1) / 2
        )
        return self._needs_charge

    def _decide(
        self, now: float, reason: str | None, here: State | None, free: bool | None
    ) -> Order | str:
        berth = self.berth
        if self.finishing and (not self.dock or berth.stage is Stage.DOCKED or berth.given_up):
            self.doing = "The run has ended"
            return Order.END
        if berth.stage is Stage.DOCKED and (reason is None or self._stalled(now)):
            berth.stage = Stage.UNDOCKING
        if berth.manoeuvring:
            return self._manoeuvre(now, here, free)
        if reason is not None and (not self.dock or berth.stage is Stage.DOCKED):
            self.doing = reason
            return Order.WAIT
        if here is None:
            return Order.LOCATE
        return self._go_home(now, here) if reason is not None else self._work(here)

    def _work(self, here: State) -> Order:
        if self.battery is not None:
            way = self._way_home()
            if math.isinf(way.ticks[way.prior.index[here]]):
                return self._cut_off()
            self._level_before = self.battery.level
        self.doing, self._enough, self._trip_ticks = "", math.inf, 0.0
        return Order.WORK

    def _go_home(self, now: float, here: State) -> Order | str:
        level = self.battery.level if self.battery else math.nan
        if self._trip_ticks == 0:
            self._level_before = level
        if here not in self.dock:
            self.doing = "Driving to the dock"
            monitor = self._session.planner.monitor
            cornered = monitor.cornered[monitor.given.index[here]]
            return (not cornered and self._way_home().action(here)) or self._cut_off()
        if self.battery is not None:
            self.battery.learn_trip(self._level_before - level, self._trip_ticks)
        self._way, self._trip_ticks = None, 0.0  # the next trip tries every door again
        self._best_charge = -math.inf, now
        self.berth.arrive(now)
        return Order.WAIT

    def _cut_off(self) -> Order:
        self.doing, self.trouble = "Waiting for a way to the dock", "there is no way to the dock"
        return Order.END if self.finishing else Order.WAIT

    def _manoeuvre(self, now: float, here: State | None, free: bool | None) -> Order:
        berth, battery = self.berth, self.battery
        self.doing = berth.stage.value.capitalize()
        if free is False:
            self.doing += ", once the robot may move"
            berth.halt()
        elif free is None and here is None and not berth.under_way:
            return Order.LOCATE  # a robot that is held does not answer
        else:
            berth.advance(now, battery is not None and (battery.charging or battery.full))
        return Order.WAIT

    def _reason_to_rest(self, now: float, today: datetime) -> str | None:
        charging = self._charging(now)
        if until := self._hours.closed_until(today):
            return f"Parked until {until}"
        return "The run is ending" if self.finishing else charging

    def _charging(self, now: float) -> str | None:
        battery, horizon = self.battery, self._session.planner.problem.horizon
        if battery is None:
            return None
        if not battery.known(now):
            self.trouble = "the battery's state is not known, so no episode begins"
            return "Waiting for the battery's state"
        ticks = self._way_home().ticks
        farthest = float(ticks[np.isfinite(ticks)].max())
        if battery.too_small(horizon, farthest):
            self.trouble = "a full battery is not enough for an episode; give a shorter task"
            return "Waiting for a shorter task"
        need = battery.need(horizon, farthest)
        if battery.full or battery.level >= max(battery.settings.charged, need + _UNDOCKING):
            self._needs_charge, self._enough = False, battery.level - _UNDOCKING
        elif battery.level < min(need, self._enough):
            self._needs_charge = True
        return f"Charging, {battery.level:.0%}" if self._needs_charge else None

    def _stalled(self, now: float) -> bool:
        """Whether the robot stands on the dock, but is not being charged."""
        if self.battery is None or not self.battery.known(now):
            return False
        level, (best, since) = self.battery.level, self._best_charge
        if level > best or not self._needs_charge:
            best, since = self._best_charge = max(level, best), now
        if now - since > _STALL / 2:
            self.trouble = "the robot is docked, but its charge does not rise"
        return now - since > _STALL or level < best - _SAG

    def _awaiting_battery(self, now: float) -> bool:
        """At the start: the first reading also tells whether the robot stands on its charger."""
        battery = self.battery
        if battery is None or self._started is None or self._started == -math.inf:
            return False
        if not battery.known(now) and now - self._started <= battery.settings.timeout:
            return True
        if battery.charging and self.berth.stage is Stage.AWAY:
            self.berth.stage = Stage.DOCKED
        self._started = -math.inf
        return False

    def _way_home(self) -> WayHome:
        planner = self._session.planner
        if self._way is None or self._way.prior is not planner.monitor.prior:
            hopeless = planner.feasibility.bounds == 0
            self._way = WayHome(planner.monitor.prior, self.dock, hopeless)
        return self._way

    def _remember(self) -> None:
        memo = {"stage": self.berth.stage.value, "needs_charge": self._needs_charge}
        self._session.note("care", {**memo, "battery": self.battery and self.battery.memo()})
