"""The `base_driver` node: the robot's side of the protocol, for a real differential-drive base."""

from __future__ import annotations

import time
from typing import Any

from rclpy.qos import ReliabilityPolicy
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger

from safe_switch.errors import InputError
from safe_switch.model.prior import Observation, show_state
from safe_switch.robots.drive_settings import DriveSettings
from safe_switch.robots.driver import FAILURES, Driver, Phase
from safe_switch.robots.reward_sources import RewardSensor, RewardTable
from safe_switch.robots.stop_conditions import Feed, StopConditions
from safe_switch.ros.link.robot_link import RobotLink
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import ERROR, OK, WARN, BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring, declare
from safe_switch.ros.robots.motion_outputs import GoalOutput, VelocityOutput
from safe_switch.ros.robots.pose_sources import TfPose, make_pose_source
from safe_switch.ros.robots.scan_source import ScanSource
from safe_switch.scenario.scenario import Scenario

_SURVEY_PERIOD = 0.5  # seconds of wall time between looks at the graph
_LAST_STOPS, _LAST_STOP_GAP = 3, 0.03  # a base that subscribes best-effort may miss one
_LEVELS = {Phase.IDLE: OK, Phase.MOVING: OK, Phase.STAYING: OK, Phase.OFF_GRID: ERROR}

Status = tuple[bytes, str, dict[str, Any]]


class BaseDriverNode(BaseNode):
    """Connects a `Driver` to topics, and is the `Body` of a `RobotLink`."""

    def __init__(self) -> None:
        super().__init__("base_driver")
        scenario = self.scenario_parameter()
        if scenario.grid is None:
            raise InputError(
                f"{scenario.name}: base_driver needs a world with 'map' or 'grid'; "
                "a graph does not say where its places are"
            )
        self._grid, prior = scenario.grid, scenario.problem.prior
        wiring, settings = declare(self, Wiring), declare(self, DriveSettings)
        delegate = wiring.motion == "nav2"
        if not delegate and (warning := settings.clearance_warning(scenario.robot_radius)):
            self.get_logger().warning(warning)
        self._conditions = StopConditions(
            Feed("pose", settings.pose_timeout),
            enabled=self.parameter("enabled", False, "Drive without a call of the enable service."),
        )
        self._listeners: dict[str, list[Listener]] = {}
        self._rewards = self._connect_rewards(scenario, wiring)
        self._driver = Driver(
            self._grid, prior, settings, self._conditions, self._rewards, delegate
        )
        self._connect_sensors(wiring, settings, with_scan=bool(wiring.scan_topic) and not delegate)
        one_second = round(settings.control_rate)
        self._output = (GoalOutput if delegate else VelocityOutput)(self, wiring, one_second)
        self._link = RobotLink(self, prior, self)
        self._announced: tuple[bytes, str] | None = None
        self.create_service(Trigger, "~/enable", self._enable)
        self.create_service(Trigger, "~/stop", self._stop)
        self.create_timer(1 / settings.control_rate, self._tick)
        self.create_wall_timer(_SURVEY_PERIOD, self._survey)
        self._conditions.output_fault = self._output.fault()

    def observe(self) -> Observation | None:
        return self._driver.observe(self._now())

    def begin(self, action: str) -> None:
        self._driver.begin(action)

    def close(self) -> None:
        for _ in range(_LAST_STOPS):
            self._halt()
            time.sleep(_LAST_STOP_GAP)
        self.diagnose({"motion": (WARN, "shut down", {})})

    def _connect_rewards(self, scenario: Scenario, wiring: Wiring) -> RewardTable | RewardSensor:
        if wiring.reward_topic:
            sensor = RewardSensor()
            self._listeners["reward"] = [
                Listener(self, Float64, wiring.reward_topic, lambda value: sensor.put(value.data))
            ]
            return sensor
        if scenario.truth is None:
            raise InputError(
                f"{scenario.name}: there is no reward; set the parameter reward_topic, "
                "or list rewards in a 'simulation' section"
            )
        return RewardTable(scenario.truth.rewards)

    def _connect_sensors(self, wiring: Wiring, settings: DriveSettings, with_scan: bool) -> None:
        conditions = self._conditions
        self._poses = make_pose_source(self, wiring, conditions.pose, settings.max_dead_reckoning)
        self._listeners["pose"] = self._poses.listeners
        if with_scan:
            conditions.scan = Feed("scan", settings.scan_timeout)
            tf = self._poses if isinstance(self._poses, TfPose) else None
            self._listeners["scan"] = [ScanSource(self, wiring, conditions.scan, tf).listener]
        button = Listener(self, Bool, wiring.emergency_stop_topic, self._emergency, lossless=True)
        # A publisher that sends once and leaves is gone before a survey could find it.
        button.subscribe(ReliabilityPolicy.RELIABLE)
        self._listeners["emergency stop"] = [button]

    def _now(self) -> float:
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def _tick(self) -> None:
        now, conditions = self._now(), self._conditions
        self._poses.poll(now)
        conditions.output_fault = self._output.fault()
        command, report = self._driver.tick(now)
        self._output.send(command, in_charge=conditions.enabled or conditions.emergency_stop)
        if report is not None:
            self._link.finish(report)
        if self._motion_status(self._explained_holds())[:2] != self._announced:
            self._report()

    def _halt(self) -> None:
        """Stop now, and not at the next tick."""
        self._output.send(self._driver.halt(), in_charge=True)

    def _emergency(self, message: Any) -> None:
        self._conditions.emergency_stop = message.data
        if message.data:
            self._halt()

    def _enable(self, _request: Any, response: Any) -> Any:
        self._conditions.enabled = response.success = True
        holds = self._explained_holds().values()
        response.message = f"enabled, but held: {'; '.join(holds)}" if holds else "enabled"
        return response

    def _stop(self, _request: Any, response: Any) -> Any:
        self._conditions.enabled = False
        self._halt()
        response.success, response.message = True, "stopped; call the enable service to go on"
        return response

    def _survey(self) -> None:
        for listeners in self._listeners.values():
            for listener in listeners:
                listener.survey()
        self._output.survey()
        self._conditions.output_fault = self._output.fault()
        self._report()

    def _explained_holds(self) -> dict[str, str]:
        """The holds, with a missing publisher named in place of the silence that it causes."""
        holds = self._conditions.holds(self._now())
        for name in holds.keys() & {"pose", "scan"}:
            faults = [listener.fault for listener in self._listeners[name] if listener.fault]
            holds[name] = "; ".join(faults) or holds[name]
        if self._now() == 0:
            holds["clock"] = "use_sim_time is on, but nothing has come on /clock"
        return holds

    def _motion_status(self, holds: dict[str, str]) -> Status:
        driver = self._driver
        values: dict[str, Any] = {"enabled": self._conditions.enabled, "action": driver.action}
        values |= {f"moves {kind.name.lower()}": driver.failures[kind] for kind in FAILURES}
        if holds:
            level = WARN if holds.keys() == {"enable"} else ERROR
            return level, f"held: {'; '.join(holds.values())}", values
        return _LEVELS.get(driver.phase, WARN), driver.phase.value, values

    def _report(self) -> None:
        holds = self._explained_holds()
        statuses = {"motion": self._motion_status(holds), "link": self._link.status()}
        level, message, _ = statuses["motion"]
        if (level, message) != self._announced and level != OK:
            self.get_logger().warning(message)
        self._announced = level, message
        statuses["output"] = (
            (ERROR, holds["output"], {}) if "output" in holds else (OK, self._output.describe(), {})
        )
        for name, values in self._sensor_values().items():
            statuses[name] = (ERROR, holds[name], values) if name in holds else (OK, "ok", values)
        for name in ("reward", "emergency stop"):
            for listener in self._listeners.get(name, ()):
                # A robot need not have an emergency stop, but one that cannot be heard is a fault.
                if listener.fault and name not in holds:
                    fine = name == "emergency stop" and not listener.wrong_type
                    statuses[name] = OK if fine else ERROR, listener.fault, statuses[name][2]
        self.diagnose(statuses)

    def _sensor_values(self) -> dict[str, dict[str, Any]]:
        values: dict[str, dict[str, Any]] = {name: {} for name in self._listeners}
        for name, feed in (("pose", self._conditions.pose), ("scan", self._conditions.scan)):
            if feed is not None and feed.reading is not None:
                values[name]["age"] = f"{self._now() - feed.stamp:.2f}"
        if (pose := self._conditions.pose.reading) is not None:
            values["pose"] |= {key: f"{value:.3f}" for key, value in pose._asdict().items()}
            values["pose"]["cell"] = show_state(self._grid.cell_at(*pose.point))
        if isinstance(self._rewards, RewardSensor):
            values["reward"]["rejected readings"] = self._rewards.rejected
        return values
