"""The charging policy: between episodes, work on, drive to the dock, charge, park or end.

It owns no clock and does no I/O but for the session's store.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from safe_switch.executive.battery import Battery
from safe_switch.executive.docking import DockingBackend, DockingStateMachine, DockSensor, DockState
from safe_switch.executive.session import Session
from safe_switch.executive.way_home import WayHome
from safe_switch.executive.working_hours import WorkingHours
from safe_switch.mdp.states import Observation, State

_STALL = 900.0  # seconds on the dock in which the charge must rise
_SAG = 0.1  # of the battery: a robot that loses more on the dock has lost contact
_UNDOCKING = 0.05  # of the battery, that may go between charging and the next episode
FULL, WORN = 0.99, 0.75  # levels that count as full: always, and if the charger has finished
_FIRST_STAY, _LONGEST_STAY = 60.0, 400.0  # seconds on a dock whose readings have misled
_STUCK = 1800.0  # seconds of work in which the charge must change
_NEAR = 1.2  # metres from the dock's place within which a robot may be on the dock
_SILENCE = 15.0  # seconds after which a robot that may move is taken to be at no place


class Decision(Enum):
    """What to do next, unless that is `DriveToDock`."""

    WORK = auto()  # begin an episode
    LOCATE = auto()  # ask the robot where it is
    WAIT = auto()  # and forget where it was, since it may be moved meanwhile
    END = auto()


class DriveToDock(NamedTuple):
    """The decision to take one action on the way to the dock."""

    action: str


class ChargingPolicy:
    """With no `dock`, the robot rests where it stands. A `battery` needs a dock.

    The robot comes to the dock by way of `approach`, if there is one, which sets its heading.
    """

    def __init__(
        self,
        session: Session,
        hours: WorkingHours | None = None,
        dock: Sequence[State] = (),
        backend: DockingBackend | None = None,
        battery: Battery | None = None,
        sensor: DockSensor | None = None,
        approach: Sequence[State] = (),
        docking_time: float = 0.0,
    ) -> None:
        self._session, self._hours = session, hours or WorkingHours()
        self.dock = tuple(dock)
        self.docking = DockingStateMachine(backend, sensor)
        self.battery = battery
        self._docking_time = docking_time  # the most seconds to get on the dock and off it
        self._approach, self._approached = tuple(approach), False
        self.finishing = False  # set it, and the run ends before the next episode
        self.doing = ""  # in an operator's words; empty at work
        self.trouble: str | None = None  # what a person should look at
        self._needs_charge = False
        self._sufficient_level = math.inf  # for an episode, after the latest charging
        self._best_charge = -math.inf, 0.0  # on the dock, and since when
        self._charging_since = self._least_stay = 0.0  # seconds
        self._level_before = math.nan  # at the start of the episode or trip under way
        self._trip_ticks = 0.0
        self._way: WayHome | None = None
        self._way_to_approach: WayHome | None = None
        self._started: float | None = None
        self._battery_wait_over = False
        self._dock_state_unknown = bool(dock)
        self._plugged_in = False  # charging, and not at the dock
        self._rested_at = -math.inf
        self._asked_at = math.inf  # since when it has been asked whether it is docked
        if dock and (memo := session.memo("care")):
            self.docking.state, self._needs_charge = DockState(memo["stage"]), memo["needs_charge"]
            if battery and memo["battery"]:
                battery.recall(memo["battery"])

    def monitor_docking(self, now: float, may_move: bool | None) -> None:
        """Call often, also in a pause: it stops a manoeuvre of a robot that may not be moved."""
        docking, before = self.docking, self.docking.state
        if not docking.under_way:
            return
        docking.follow(now, bool(self.battery and self.battery.on_charger))
        if may_move is False:
            docking.halt()
        self.trouble = self._docking_trouble()
        if docking.state is not before:
            self._save()

    def may_have_been_moved(self) -> None:
        """A person may have put the robot on its dock, or taken it off."""
        if self.dock and not self.docking.manoeuvring:
            self._dock_state_unknown = True
        self._plugged_in = False

    def decide(
        self, now: float, today: datetime, here: State | None, may_move: bool | None = None
    ) -> Decision | DriveToDock:
        """`here` is None unless the robot has just said where it is. `may_move` is its word on
        whether it may be moved, if it gives one."""
        if self._started is None:
            self._started = now
        self.monitor_docking(now, may_move)
        self.trouble = self._docking_trouble()
        if self._awaiting_battery(now):
            self.doing = "Waiting for the battery's state"
            return Decision.WAIT
        before = self.docking.state, self._needs_charge
        decision = self._decide(now, self._reason_to_rest(now, today), here, may_move)
        if (self.docking.state, self._needs_charge) != before:
            self._save()
        return decision

    def moved(self, origin: State, action: str, arrival: Observation) -> None:
        """Take in a move on the way to the dock."""
        self._trip_ticks += self._way_home().learn(origin, action, arrival)
        if self._way_to_approach is not None:
            self._way_to_approach.learn(origin, action, arrival)

    def episode_ended(self, ticks: int) -> None:
        """Learn what an episode cost, or the first so many ticks of one."""
        if self.battery is not None:
            self.battery.learn_episode(self._level_before - self.battery.level, ticks)
            self._save()

    @property
    def must_turn_back(self) -> bool:
        """Whether the episode under way has cost so much that only the way home is left."""
        return self.battery is not None and self._needs_charge

    def check_battery(self, here: State) -> None:
        """Call before each step of an episode. It may set `must_turn_back`."""
        if self.battery is None:
            return
        way, horizon = self._way_home(), self._session.planner.problem.horizon
        ticks = way.ticks[way.prior.index[here]]
        trip = self.battery.trip_cost(ticks if math.isfinite(ticks) else 0.0, horizon)
        # The allowance for the trip has a margin, which must not end an episode that may begin.
        if self.battery.level < min(trip + self.battery.settings.reserve, 1) / 2:
            self._needs_charge = True

    def _decide(
        self, now: float, reason: str | None, here: State | None, may_move: bool | None
    ) -> Decision | DriveToDock:
        docking = self.docking
        if reason is not None or docking.state is not DockState.AWAY:
            self._rested_at = now
        if self.finishing and (
            not self.dock or docking.state is DockState.DOCKED or docking.given_up
        ):
            self.doing = "The run has ended"
            return Decision.END
        if self._dock_state_unknown or self._should_undock(now, reason):
            if decision := self._resolve_dock_state(now, here, may_move):
                return decision
            if self._should_undock(now, reason):
                self._best_charge = -math.inf, now
                docking.leave()
        if docking.manoeuvring:
            return self._manoeuvre(now, here, may_move)
        if reason is not None and (not self.dock or docking.state is DockState.DOCKED):
            self.doing = reason
            return Decision.WAIT
        if here is None:
            return Decision.LOCATE
        return self._go_home(now, here) if reason is not None else self._work(here)

    def _should_undock(self, now: float, reason: str | None) -> bool:
        return self.docking.state is DockState.DOCKED and (reason is None or self._stalled(now))

    def _resolve_dock_state(
        self, now: float, here: State | None, may_move: bool | None
    ) -> Decision | None:
        """Settle whether the robot is on its dock, or give the decision that is needed first."""
        docking, battery = self.docking, self.battery
        on_charger = battery.on_charger if battery and battery.known(now) else None
        charging = bool(on_charger and battery and battery.charging and docking.backend)
        was_docked = docking.state in (DockState.DOCKED, DockState.UNDOCKING)
        docked: bool | None
        if docking.sensor is not None:
            if (docked := docking.sensor.docked(now)) is None:
                self._await_answer(now, True, "the base does not say whether it is docked")
                return Decision.WAIT
        elif was_docked and on_charger:
            docked = True
        elif charging and (self._plugged_in or (here is not None and not self._near_dock(here))):
            self._plugged_in, self._asked_at = True, math.inf
            self.doing = "Standing still while it is being charged"
            self.trouble = "the battery is charging away from the dock; unplug or dock the robot"
            return Decision.WAIT
        elif here is not None:
            docked = self._near_dock(here) and (was_docked or on_charger)
        else:
            self._plugged_in = False
            complaint = "the robot does not say where it is; if it is on its dock, undock it"
            if not self._await_answer(now, may_move, complaint) or not (
                on_charger or docking.state != DockState.AWAY
            ):
                return Decision.WAIT if may_move is False else Decision.LOCATE
            # Its dock lies off the places, or its scanner rests there.
            docked = True
            if docking.state is DockState.DOCKING:
                self._dock_state_unknown, self._asked_at = False, math.inf
                return None
        self._dock_state_unknown = self._plugged_in = False
        self._asked_at = math.inf
        docking.state = DockState.DOCKED if docked else DockState.AWAY
        if docked is None:  # nothing tells, and undocking is the safe way to find out
            docking.leave()
        return None

    def _await_answer(self, now: float, may_move: bool | None, complaint: str) -> bool:
        """Wait for an answer, and tell whether it is overdue. A robot that is held gives none."""
        self._asked_at = min(self._asked_at, now) if may_move else math.inf
        self.doing = "Finding out whether the robot is docked"
        if may_move is False:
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
        docking = self.docking
        if docking.unstoppable is not None:
            return f"{docking.state.value} cannot be stopped, since {docking.unstoppable}"
        return docking.failure if docking.manoeuvring else None

    def _work(self, here: State) -> Decision:
        if self.battery is not None:
            if not self.battery.settled:
                self.doing = "Waiting for the battery's state"
                return Decision.WAIT
            way = self._way_home()
            if math.isinf(way.ticks[way.prior.index[here]]):
                return self._no_way_home()
            self._level_before = self.battery.level
        self.doing = ""
        self._sufficient_level = math.inf
        self._trip_ticks = 0.0
        return Decision.WORK

    def _go_home(self, now: float, here: State) -> Decision | DriveToDock:
        level = self.battery.level if self.battery else math.nan
        if self._trip_ticks == 0:
            self._level_before = level
        detour = self._to_approach(here)
        if detour or here not in self.dock:
            self.doing = "Driving to the dock"
            monitor = self._session.planner.monitor
            if monitor.cornered[monitor.given.index[here]]:
                return self._no_way_home()
            action = detour or self._way_home().action(here)
            return self._no_way_home() if action is None else DriveToDock(action)
        if self.battery is not None:
            self.battery.learn_trip(self._level_before - level, self._trip_ticks)
        self._way = self._way_to_approach = None  # the next trip tries every door again
        self._trip_ticks = 0.0
        self._approached = False
        self._charging_since = now
        self._best_charge = -math.inf, now
        self.docking.arrive(now)
        return Decision.WAIT

    def _to_approach(self, here: State) -> str | None:
        """The next action, unless the approach has been passed or cannot be reached."""
        self._approached |= here in self._approach
        if self._approached or not self._approach:
            return None
        self._way_to_approach = self._way_to(self._approach, self._way_to_approach)
        return self._way_to_approach.action(here)

    def _no_way_home(self) -> Decision:
        self.doing, self.trouble = "Waiting for a way to the dock", "there is no way to the dock"
        return Decision.END if self.finishing else Decision.WAIT

    def _manoeuvre(self, now: float, here: State | None, may_move: bool | None) -> Decision:
        docking = self.docking
        self.doing = docking.state.value.capitalize()
        if self.battery is not None:
            self.battery.unsettle()
        if may_move is False:
            self.doing += ", once the robot may move"
        elif may_move is None and here is None and not docking.under_way:
            return Decision.LOCATE  # a robot that is held does not answer
        else:
            docking.start(now)
        return Decision.WAIT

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
        at_work = self.docking.state is DockState.AWAY
        if at_work and now - max(battery.changed_at, self._rested_at) > _STUCK:
            self.trouble = "the battery's charge does not change at work; check what reports it"
        ticks = self._way_home().ticks
        farthest = float(ticks[np.isfinite(ticks)].max())
        if battery.too_small(horizon, farthest):
            self.trouble = "a full battery is not enough for an episode; give a shorter task"
            return "Waiting for a shorter task"
        need = battery.need(horizon, farthest)
        if self._charged(battery, need + _UNDOCKING, now):
            self._needs_charge, self._sufficient_level = False, battery.level - _UNDOCKING
        elif battery.level < min(need, self._sufficient_level) and not self._needs_charge:
            self._needs_charge = True
            if math.isfinite(self._sufficient_level):  # no episode since it seemed charged
                self._least_stay = min(max(2 * self._least_stay, _FIRST_STAY), _LONGEST_STAY)
        return f"Charging, {battery.level:.0%}" if self._needs_charge else None

    def _charged(self, battery: Battery, need: float, now: float) -> bool:
        docked = self.docking.state is not DockState.AWAY
        if self._needs_charge and docked and abs(now - self._charging_since) < self._least_stay:
            return False
        if docked and battery.stays_full(now) and battery.level >= min(need, WORN):
            return True
        return battery.level >= min(max(battery.settings.charged, need), FULL)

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
        if battery is None or self._started is None or self._battery_wait_over:
            return False
        silence = now - max(self._started, battery.heard_at)
        if math.isnan(battery.level) and silence <= battery.settings.timeout:
            return True
        self._battery_wait_over = True
        return False

    def _way_home(self) -> WayHome:
        self._way = self._way_to(self.dock, self._way)
        return self._way

    def _way_to(self, places: Sequence[State], known: WayHome | None) -> WayHome:
        planner = self._session.planner
        if known is not None and known.prior is planner.monitor.prior:
            return known
        return WayHome(planner.monitor.prior, places, planner.feasibility.bounds == 0)

    def _save(self) -> None:
        memo = {"stage": self.docking.state.value, "needs_charge": self._needs_charge}
        battery = None if self.battery is None else self.battery.memo()
        self._session.note("care", {**memo, "battery": battery})
