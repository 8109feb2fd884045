"""The driver's entries on `/diagnostics`, in an operator's words."""

from __future__ import annotations

from typing import Any

from safe_switch.driver.driver import Driver
from safe_switch.driver.phases import FAILURES, Phase
from safe_switch.driver.reward_sources import RewardSensor
from safe_switch.driver.stop_conditions import StopConditions, why_held
from safe_switch.mdp.states import show_state
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import ERROR, OK, WARN, BaseNode
from safe_switch.sim.payouts import RewardTable
from safe_switch.world.geometry import Geometry

Status = tuple[bytes, str, dict[str, Any]]

_LEVELS = dict.fromkeys((Phase.IDLE, Phase.MOVING, Phase.STAYING, Phase.WORKING), OK)
_LEVELS[Phase.OPERATING] = OK
_LEVELS |= dict.fromkeys((Phase.OFF_GRID, Phase.OFF_ROUTES), ERROR)
_OPTIONAL = ("emergency stop", "bumper", "cliff")  # a robot need not have them


class DriverStatus:
    """`listeners` are those of each input, by the name of its entry."""

    def __init__(
        self,
        node: BaseNode,
        driver: Driver,
        conditions: StopConditions,
        geometry: Geometry,
        rewards: RewardTable | RewardSensor,
    ) -> None:
        self._node, self._driver, self._conditions = node, driver, conditions
        self._geometry, self._rewards = geometry, rewards
        self.listeners: dict[str, list[Listener]] = {}

    def holds(self) -> dict[str, str]:
        """The holds, with a missing publisher named in place of the silence that it causes."""
        holds = self._conditions.holds(self._node.now())
        for name in holds.keys() & {"pose", "scan"}:
            faults = [listener.fault for listener in self.listeners[name] if listener.fault]
            holds[name] = "; ".join(faults) or holds[name]
        if self._node.now() == 0:
            holds["clock"] = "use_sim_time is on, but nothing has come on /clock"
        return holds

    def motion(self) -> Status:
        driver, holds = self._driver, self.holds()
        values: dict[str, Any] = {"enabled": self._conditions.enabled, "action": driver.action}
        values |= {f"moves {kind.name.lower()}": driver.failures[kind] for kind in FAILURES}
        if driver.floor:
            values["floor"] = driver.floor
        if holds:
            level = WARN if holds.keys() == {"enable"} else ERROR
            return level, f"held: {why_held(holds)}", values
        if driver.fault:
            return ERROR, f"waiting to send the goal again: {driver.fault}", values
        if driver.phase is Phase.HELD:  # as of the last tick
            return OK, "no longer held", values
        return _LEVELS.get(driver.phase, WARN), driver.phase.value, values

    def inputs(self) -> dict[str, Status]:
        holds, statuses = self.holds(), {}
        if "localiser" in holds:
            holds.setdefault("pose", holds["localiser"])
        for name, listeners in self.listeners.items():
            level, text = OK, "ok"
            if name in holds:
                level, text = ERROR, holds[name]
            elif name in ("reward", *_OPTIONAL) and (fault := listeners[0].fault):
                absent = name in _OPTIONAL and not listeners[0].wrong_type
                level, text = OK if absent else ERROR, fault
            statuses[name] = level, text, self._values(name)
        return statuses

    def _values(self, name: str) -> dict[str, Any]:
        values: dict[str, Any] = {}
        feed = {"pose": self._conditions.pose, "scan": self._conditions.scan}.get(name)
        if feed is not None and feed.reading is not None:
            values["age"] = f"{self._node.now() - feed.stamp:.2f}"
        if name == "pose" and (pose := self._conditions.pose.reading) is not None:
            values |= {key: f"{value:.3f}" for key, value in pose._asdict().items()}
            if (grid := self._geometry.grid) is not None:
                values["cell"] = show_state(grid.cell_at(*pose.point))
            else:
                values["nearest place"] = show_state(
                    self._geometry.nearest(*pose.point, self._driver.floor)
                )
        if name == "reward" and isinstance(self._rewards, RewardSensor):
            values["rejected readings"] = self._rewards.rejected
        return values
