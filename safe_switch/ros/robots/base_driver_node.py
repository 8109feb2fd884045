"""The `base_driver` node: the robot's side of the protocol, for a real differential-drive base."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any

from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from safe_switch.driver.detours import DetourPlanner
from safe_switch.driver.drive_settings import (
    DriveSettings,
    clearance_warning,
    require_geometry,
    require_speed,
)
from safe_switch.driver.driver import Driver
from safe_switch.driver.mover import Command
from safe_switch.driver.reward_sources import RewardSensor
from safe_switch.driver.steps import OperationStep, Steps
from safe_switch.driver.stop_conditions import Feed, StopConditions
from safe_switch.driver.surroundings import Surroundings
from safe_switch.errors import InputError
from safe_switch.mdp.states import Observation
from safe_switch.ros.keep_out import KeepOutMask
from safe_switch.ros.link.robot_link import RobotLink
from safe_switch.ros.listener import Listener
from safe_switch.ros.nodes import ERROR, OK, WARN, BaseNode
from safe_switch.ros.robots.driver_parameters import Wiring, declare
from safe_switch.ros.robots.driver_status import DriverStatus, Status
from safe_switch.ros.robots.driver_view import DriverView
from safe_switch.ros.robots.floor_memory import FloorMemory
from safe_switch.ros.robots.heartbeat import HEARTBEAT_QOS, HEARTBEAT_TOPIC, Heartbeat
from safe_switch.ros.robots.job_caller import JobCaller
from safe_switch.ros.robots.nav2_output import GoalOutput
from safe_switch.ros.robots.pose_sources import TfPose, make_pose_source
from safe_switch.ros.robots.scan_source import ScanSource
from safe_switch.ros.robots.switches import Switches
from safe_switch.ros.robots.transforms import Transforms
from safe_switch.ros.robots.velocity_output import VelocityOutput
from safe_switch.scenario.scenario import Scenario
from safe_switch.sim.payouts import RewardTable
from safe_switch.world.operations import CALL

_SURVEY_PERIOD, _VIEW_PERIOD = 0.5, 0.1  # seconds of wall time
_LAST_STOPS, _LAST_STOP_GAP = 3, 0.03  # a base that subscribes best-effort may miss one


class BaseDriverNode(BaseNode):
    """Connects a `Driver` to topics, and is the `Body` of a `RobotLink`."""

    def __init__(self) -> None:
        super().__init__("base_driver")
        scenario = self.scenario_parameter()
        wiring, settings = declare(self, Wiring), declare(self, DriveSettings)
        steps = self._read_steps(scenario, wiring, settings)
        delegate = wiring.motion == "nav2"
        self._conditions = conditions = StopConditions(Feed("pose", settings.pose_timeout))
        self._floor = FloorMemory(self, wiring, scenario)
        self._plans = {floor: scenario.on_floor(floor) for floor in steps.geometry.floor_names}
        floor = self._floor.floor
        self._surroundings: Surroundings | None = None
        if wiring.scan_topic and not delegate:
            conditions.scan = Feed("scan", settings.scan_timeout)
            self._surroundings = Surroundings(
                settings, conditions.scan, self._plans[floor].occupancy
            )
        rewards = _reward_source(scenario, wiring)
        self._detours = {
            name: DetourPlanner.for_scenario(plan, settings, name) if self._surroundings else None
            for name, plan in self._plans.items()
        }
        self._driver = Driver(
            steps,
            settings,
            conditions,
            rewards,
            self._surroundings,
            delegate,
            self._detours[floor],
            floor,
        )
        self._status = DriverStatus(self, self._driver, conditions, steps.geometry, rewards)
        self._connect_inputs(wiring, settings, rewards)

        one_second = round(settings.control_rate)
        self._output: GoalOutput | VelocityOutput = (
            GoalOutput(self, wiring.map_frame, one_second, settings.max_speed, conditions.pose)
            if delegate
            else VelocityOutput(self, wiring, one_second)
        )
        operations = set(steps.geometry.operations.values())
        called = scenario.jobs or operations
        self._jobs = JobCaller(self, scenario.jobs, operations) if called else None
        self._heartbeat = self.create_report_publisher(String, HEARTBEAT_TOPIC, HEARTBEAT_QOS)
        self._view = DriverView(
            self, wiring.map_frame, settings.body_radius, self._driver.obstacles
        )
        self._link = RobotLink(self, scenario.problem.prior, self)
        self._announced: tuple[bytes, str] | None = None
        self._warned_of: str | None = None
        self.create_service(Trigger, "~/forget_obstacles", self._forget)
        self.create_timer(1 / settings.control_rate, self._tick)
        self.create_wall_timer(_SURVEY_PERIOD, self._survey)
        self.create_wall_timer(_VIEW_PERIOD, self._show)
        conditions.output_fault = self._output.fault()

    def observe(self) -> Observation | None:
        return self._driver.observe(self.now())

    def begin(self, action: str) -> None:
        self._driver.begin(action, self.now())

    def abandon(self) -> None:
        self._driver.abandon()

    def close(self) -> None:
        self._halt()
        self._link.set_stopped(True)
        self._switches.cancel_actions()
        if self._jobs is not None:
            self._jobs.cancel()
        for _ in range(_LAST_STOPS):
            self._halt()
            time.sleep(_LAST_STOP_GAP)
        if isinstance(self._output, GoalOutput):
            self._output.release()
            time.sleep(_LAST_STOP_GAP)
        self._send(self._driver.halt(), driving=False)
        self.diagnose({"motion": (WARN, "shut down", {})})

    def _read_steps(self, scenario: Scenario, wiring: Wiring, settings: DriveSettings) -> Steps:
        try:
            geometry = require_geometry(scenario.geometry, settings)
            if wiring.motion != "nav2":  # which has accelerations and a footprint of its own
                cell_size = None if geometry.grid is None else geometry.grid.cell_size
                motion = scenario.problem.motion
                require_speed(scenario.speed, scenario.allowance, settings, motion, cell_size)
                if warning := clearance_warning(geometry, scenario.robot_radius, settings):
                    self.get_logger().warning(warning)
            elif geometry.prior.timing.in_seconds:
                require_speed(scenario.speed, None, settings)
        except InputError as error:
            raise InputError(f"{scenario.name}: {error}") from None
        calls = [each for each in geometry.operations.values() if each.kind == CALL]
        if calls and not any(each.is_charged for each in calls):
            self.get_logger().warning(
                f"a lift has {calls[0].timeout:g} s to answer a call; give world.lifts.wait"
            )
        return Steps(geometry, settings, scenario.speed, scenario.jobs, scenario.patience)

    def _connect_inputs(
        self, wiring: Wiring, settings: DriveSettings, rewards: RewardTable | RewardSensor
    ) -> None:
        listeners, transforms = self._status.listeners, None
        if self._surroundings is not None or wiring.pose_source in ("auto", "tf"):
            with suppress(ImportError):
                transforms = Transforms(self, wiring.base_frame)
        self._poses = make_pose_source(self, wiring, settings, self._conditions, transforms)
        listeners["pose"] = self._poses.listeners
        if self._surroundings is not None:
            needs_tf = isinstance(self._poses, TfPose)
            scans = ScanSource(self, wiring, self._surroundings, transforms, needs_tf)
            listeners["scan"] = [scans.listener]
        if isinstance(sensor := rewards, RewardSensor):
            listeners["reward"] = [
                Listener(self, Float64, wiring.reward_topic, lambda value: sensor.put(value.data))
            ]
        KeepOutMask(self, wiring.keepout_topic, wiring.map_frame, self._driver.keep_out)
        self._switches = Switches(self, wiring, self._conditions, self._halt, self._status.holds)
        listeners |= {name: [listener] for name, listener in self._switches.listeners.items()}

    def _tick(self) -> None:
        driver, conditions = self._driver, self._conditions
        self._poses.poll()
        conditions.output_fault = self._output.fault()
        command, report = driver.tick(self.now())
        self._send(
            command, driving=conditions.enabled and (driver.needs_base or report is not None)
        )
        if driver.floor != self._floor.floor:
            self._change_floor(driver.floor)
        self._link.set_lost(conditions.lost)
        self._link.set_drifting(self._poses.why_untrusted is not None)
        self._link.set_stopped(conditions.stopped)
        if report is not None:
            self._link.finish(report)
        if self._jobs is not None:
            self._serve(self._jobs)
        if self._status.motion()[:2] != self._announced:
            self._report()

    def _serve(self, caller: JobCaller) -> None:
        """A ride goes on without a pose or a scan, since those fail while the map is changed."""
        work, conditions = self._driver.work, self._conditions
        riding = isinstance(work, OperationStep) and work.is_ride
        caller.serve(work, conditions.stopped if riding else bool(conditions.holds(self.now())))
        while self._driver.releases:
            caller.release(self._driver.releases.pop())

    def _change_floor(self, floor: str) -> None:
        self._floor.put(floor)
        self._driver.detours = self._detours[floor]
        if self._surroundings is not None:
            self._surroundings.change_map(self._plans[floor].occupancy)

    def _send(self, command: Command, driving: bool) -> None:
        """The watchdog hears first, so that no command goes unwatched."""
        beat = Heartbeat(self.now(), self._driver.action is not None, driving, self._output.brake)
        self._heartbeat.publish(String(data=beat.encode()))
        self._output.send(command, in_charge=driving or self._conditions.emergency_stop)

    def _halt(self) -> None:
        """Stop now, and not at the next tick."""
        self._output.send(self._driver.halt(), in_charge=True)

    def _forget(self, _request: Any, response: Any) -> Any:
        self._driver.forget_obstacles()
        response.success, response.message = True, "only what the scanner sees now counts"
        return response

    def _show(self) -> None:
        if (pose := self._conditions.pose.reading) is not None:
            self._view.show(pose)

    def _survey(self) -> None:
        self._poses.survey()
        for name, listeners in self._status.listeners.items():
            if name != "pose":
                listeners[0].survey()
        self._output.survey()
        self._conditions.output_fault = self._output.fault()
        self._report()

    def _report(self) -> None:
        level, message, _ = motion = self._status.motion()
        if (level, message) != self._announced and level != OK:
            self.get_logger().warning(message)
        self._announced = level, message
        fault = self._conditions.output_fault
        statuses: dict[str, Status] = {
            "motion": motion,
            "link": self._link.status(),
            "output": (ERROR, fault, {}) if fault else (OK, self._output.describe(), {}),
            "watchdog": (OK, "watched", {}),
            **self._status.inputs(),
        }
        untrusted = self._poses.why_untrusted
        if untrusted is not None and statuses["pose"][0] == OK:
            statuses["pose"] = WARN, untrusted, statuses["pose"][2]
            if untrusted != self._warned_of:
                self.get_logger().warning(untrusted)
        self._warned_of = untrusted if statuses["pose"][0] == WARN else None
        if not self._heartbeat.get_subscription_count():
            statuses["watchdog"] = WARN, "no base_watchdog runs to stop the base if this dies", {}
        if self._jobs is not None:
            statuses["jobs"] = self._jobs.status()
        self.diagnose(statuses)


def _reward_source(scenario: Scenario, wiring: Wiring) -> RewardTable | RewardSensor:
    if wiring.reward_topic:
        return RewardSensor()
    if scenario.truth is None:
        raise InputError(
            f"{scenario.name}: there is no reward; set the parameter reward_topic, "
            "or list rewards in a 'simulation' section"
        )
    return RewardTable(scenario.truth)
