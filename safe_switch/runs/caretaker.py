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
from safe_switch.runs.berth import Berth, Docking, DockSensor, Stage
from safe_switch.runs.session import Session
from safe_switch.runs.way_home import WayHome
from safe_switch.runs.working_hours import WorkingHours

_STALL = 900.0  # seconds on the dock in which the charge must rise
_SAG = 0.1  # of the battery: a robot that loses more on the dock has lost contact
_UNDOCKING = 0.05  # of the battery, that may go between charging and the next episode
_FULL, _WORN = 0.99, 0.75  # levels that count as full: always, and if the charger has finished
_FIRST_STAY, _LONGEST_STAY = 60.0, 400.0  # seconds on a dock whose readings have misled
_STUCK = 1800.0  # seconds of work in which the charge must change
_NEAR = 1.2  # metres from the dock's place within which a robot may be on the dock
_SILENCE = 15.0  # seconds after which a robot that may move is taken to be at no place


class Order(Enum):
    """What to do next, unless that is an action on the way to the dock."""

    WORK = auto()  # begin an episode
    LOCATE = auto()  # ask the robot where it is
    WAIT = auto()  # and forget where it was, since it may be moved meanwhile
    END = auto()


class Caretaker:
    """With no `dock`, the robot rests where it stands. A `battery` needs a dock.

    The robot comes to the dock by way of `approach`, if there is one, which sets its heading.
    """

    def __init__(
        self,
        session: Session,
        hours: WorkingHours | None = None,
        dock: Sequence[State] = (),
        docking: Docking | None = None,
        battery: Battery | None = None,
        sensor: DockSensor | None = None,
        approach: Sequence[State] = (),
    ) -> None:
        self._session, self._hours = session, hours or WorkingHours()
        self.dock, self.berth, self.battery = tuple(dock), Berth(docking, sensor), battery
        self._approach, self._approached = tuple(approach), False
        self.finishing = False  # set it, and the run ends before the next episode
        self.doing = ""  # in an operator's words; empty at work
        self.trouble: str | None = None  # what a person should look at
        self._needs_charge = False
        self._enough = math.inf  # the charge at which the latest charging lets an episode begin
        self._best_charge = -math.inf, 0.0  # on the dock, and since when
        self._charging_since = self._least_stay = 0.0  # seconds
        self._level_before = math.nan  # at the start of the episode or trip under way
        self._trip_ticks = 0.0
        self._way: WayHome | None = None
        self._way_in: WayHome | None = None  # to the approach
        self._started: float | None = None
        self._unsure = bool(dock)  # whether it is on the dock
        self._plugged_in = False  # charging, and not at the dock
        self._rested_at = -math.inf
        self._asked_at = math.inf  # where it is, to settle that
        if dock and (memo := session.memo("care")):
            self.berth.stage, self._needs_charge = Stage(memo["stage"]), memo["needs_charge"]
            if battery and memo["battery"]:
                battery.recall(memo["battery"])

    def watch(self, now: float, free: bool | None) -> None:
        """Call often, also in a pause: it stops a manoeuvre of a robot that may not be moved."""
        berth, before = self.berth, self.berth.stage
        if not berth.under_way:
            return
        berth.follow(now, bool(self.battery and self.battery.on_charger))
        if free is False:
            berth.halt()
        self.trouble = self._docking_trouble()
        if berth.stage is not before:
            self._remember()

    def may_have_been_moved(self) -> None:
        """A person may have put the robot on its dock, or taken it off."""
        self._unsure |= bool(self.dock) and not self.berth.manoeuvring
        self._plugged_in = False

    def order(
        self, now: float, today: datetime, here: State | None, free: bool | None = None
    ) -> Order | str:
        """`here` is None unless the robot has just said where it is. `free` is its word on whether
        it may be moved, if it gives one."""
        self._started = now if self._started is None else self._started
        self.watch(now, free)
        self.trouble = self._docking_trouble()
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
        if self._way_in is not None:
            self._way_in.learn(origin, action, arrival)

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
        if reason is not None or berth.stage is not Stage.AWAY:
            self._rested_at = now
        if self.finishing and (not self.dock or berth.stage is Stage.DOCKED or berth.given_up):
            self.doing = "The run has ended"
            return Order.END
        if self._unsure or self._leaves(now, reason):
            if order := self._find_out(now, here, free):
                return order
            if self._leaves(now, reason):
                self._best_charge = -math.inf, now
                berth.leave()
        if berth.manoeuvring:
            return self._manoeuvre(now, here, free)
        if reason is not None and (not self.dock or berth.stage is Stage.DOCKED):
            self.doing = reason
            return Order.WAIT
        if here is None:
            return Order.LOCATE
        return self._go_home(now, here) if reason is not None else self._work(here)

    def _leaves(self, now: float, reason: str | None) -> bool:
        return self.berth.stage is Stage.DOCKED and (reason is None or self._stalled(now))

    def _find_out(self, now: float, here: State | None, free: bool | None) -> Order | None:
        """Settle whether the robot is on its dock, or give the order that is needed first."""
        berth, battery = self.berth, self.battery
        on_charger = battery.on_charger if battery and battery.known(now) else None
        charging = bool(on_charger and battery and battery.charging and berth.docking)
        was_docked = berth.stage in (Stage.DOCKED, Stage.UNDOCKING)
        docked: bool | None
        if berth.sensor is not None:
            if (docked := berth.sensor.docked(now)) is None:
                self._ask(now, True, "the base does not say whether it is docked")
                return Order.WAIT
        elif was_docked and on_charger:
            docked = True
        elif charging and (self._plugged_in or (here is not None and not self._near_dock(here))):
            self._plugged_in, self._asked_at = True, math.inf
            self.doing = "Standing still while it is being charged"
            self.trouble = "the battery is charging away from the dock; unplug or dock the robot"
            return Order.WAIT
        elif here is not None:
            docked = self._near_dock(here) and (was_docked or on_charger)
        else:
            self._plugged_in = False
            complaint = "the robot does not say where it is; if it is on its dock, undock it"
            if not self._ask(now, free, complaint) or not (on_charger or berth.stage != Stage.AWAY):
                return Order.WAIT if free is False else Order.LOCATE
            # Its dock lies off the places, or its scanner rests there.
            docked = True
            if berth.stage is Stage.DOCKING:
                self._unsure, self._asked_at = False, math.inf
                return None
        self._unsure, self._plugged_in, self._asked_at = False, False, math.inf
        berth.stage = Stage.DOCKED if docked else Stage.AWAY
        if docked is None:  # nothing tells, and undocking is the safe way to find out
            berth.leave()
        return None

    def _ask(self, now: float, free: bool | None, complaint: str) -> bool:
        """Wait for an answer, and tell whether it is overdue. A robot that is held gives none."""
        self._asked_at = min(self._asked_at, now) if free else math.inf
        self.doing = "Finding out whether the robot is docked"
        if free is False:
            self.doing += ", once the robot may move"
        if overdue := now - self._asked_at > _SILENCE:
            self.trouble = complaint
        return overdue

    def _near_dock(self, here: State) -> bool:
        geometry = self._session.setup.scenario.geometry
        if geometry is None or not geometry.to_scale:
            return here in self.dock
        point = geometry.position(here)
        return any(math.dist(point, geometry.position(place)) <= _NEAR for place in self.dock)

    def _docking_trouble(self) -> str | None:
        berth = self.berth
        if berth.unstoppable is not None:
            return f"{berth.stage.value} cannot be stopped, since {berth.unstoppable}"
        return berth.failure if berth.manoeuvring else None

    def _work(self, here: State) -> Order:
        if self.battery is not None:
            if not self.battery.settled:
                self.doing = "Waiting for the battery's state"
                return Order.WAIT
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
        detour = self._to_approach(here)
        if detour or here not in self.dock:
            self.doing = "Driving to the dock"
            monitor = self._session.planner.monitor
            if monitor.cornered[monitor.given.index[here]]:
                return self._cut_off()
            return detour or self._way_home().action(here) or self._cut_off()
        if self.battery is not None:
            self.battery.learn_trip(self._level_before - level, self._trip_ticks)
        self._way = self._way_in = None  # the next trip tries every door again
        self._trip_ticks, self._approached, self._charging_since = 0.0, False, now
        self._best_charge = -math.inf, now
        self.berth.arrive(now)
        return Order.WAIT

    def _to_approach(self, here: State) -> str | None:
        """The next action, unless the approach has been passed or cannot be reached."""
        self._approached |= here in self._approach
        if self._approached or not self._approach:
            return None
        self._way_in = self._way_to(self._approach, self._way_in)
        return self._way_in.action(here)

    def _cut_off(self) -> Order:
        self.doing, self.trouble = "Waiting for a way to the dock", "there is no way to the dock"
        return Order.END if self.finishing else Order.WAIT

    def _manoeuvre(self, now: float, here: State | None, free: bool | None) -> Order:
        berth = self.berth
        self.doing = berth.stage.value.capitalize()
        if self.battery is not None:
            self.battery.unsettle()
        if free is False:
            self.doing += ", once the robot may move"
        elif free is None and here is None and not berth.under_way:
            return Order.LOCATE  # a robot that is held does not answer
        else:
            berth.start(now)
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
        at_work = self.berth.stage is Stage.AWAY
        if at_work and now - max(battery.changed_at, self._rested_at) > _STUCK:
            self.trouble = "the battery's charge does not change at work; check what reports it"
        ticks = self._way_home().ticks
        farthest = float(ticks[np.isfinite(ticks)].max())
        if battery.too_small(horizon, farthest):
            self.trouble = "a full battery is not enough for an episode; give a shorter task"
            return "Waiting for a shorter task"
        need = battery.need(horizon, farthest)
        if self._charged(battery, need + _UNDOCKING, now):
            self._needs_charge, self._enough = False, battery.level - _UNDOCKING
        elif battery.level < min(need, self._enough) and not self._needs_charge:
            self._needs_charge = True
            if math.isfinite(self._enough):  # no episode since it seemed charged
                self._least_stay = min(max(2 * self._least_stay, _FIRST_STAY), _LONGEST_STAY)
        return f"Charging, {battery.level:.0%}" if self._needs_charge else None

    def _charged(self, battery: Battery, need: float, now: float) -> bool:
        docked = self.berth.stage is not Stage.AWAY
        if self._needs_charge and docked and abs(now - self._charging_since) < self._least_stay:
            return False
        if docked and battery.stays_full(now) and battery.level >= min(need, _WORN):
            return True
        return battery.level >= min(max(battery.settings.charged, need), _FULL)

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
        """At the start: the first readings also tell whether the robot stands on its charger."""
        battery = self.battery
        if battery is None or self._started is None or self._started == -math.inf:
            return False
        silence = now - max(self._started, battery.heard_at)
        if math.isnan(battery.level) and silence <= battery.settings.timeout:
            return True
        self._started = -math.inf
        return False

    def _way_home(self) -> WayHome:
        self._way = self._way_to(self.dock, self._way)
        return self._way

    def _way_to(self, places: Sequence[State], known: WayHome | None) -> WayHome:
        planner = self._session.planner
        if known is not None and known.prior is planner.monitor.prior:
            return known
        return WayHome(planner.monitor.prior, places, planner.feasibility.bounds == 0)

    def _remember(self) -> None:
        memo = {"stage": self.berth.stage.value, "needs_charge": self._needs_charge}
        self._session.note("care", {**memo, "battery": self.battery and self.battery.memo()})
