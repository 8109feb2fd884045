"""The `simulated_base` node: a robot to try `base_driver` on, with a clock of its own."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState, LaserScan
from std_msgs.msg import String
from std_srvs.srv import Trigger

from safe_switch.driver.drive_settings import DriveSettings, require_geometry
from safe_switch.driver.pose import Pose
from safe_switch.driver.steering import Velocity
from safe_switch.ros.nodes import BaseNode
from safe_switch.ros.robots.heartbeat import HEARTBEAT_QOS, HEARTBEAT_TOPIC, Heartbeat
from safe_switch.ros.robots.messages import pose_message
from safe_switch.ros.robots.simulated_jobs_node import serve_jobs
from safe_switch.ros.robots.simulated_operations import SimulatedOperations
from safe_switch.sim.simulated_base import ANGLES, RANGE_MAX, RANGE_MIN, SimulatedBase
from safe_switch.world.geometry import Point

_SCAN_PERIOD, _BATTERY_PERIOD = 0.1, 1.0  # seconds
_DRIVER_TIMEOUT = 1.0  # seconds of wall time that a step waits for the driver
_POLL_PERIOD = 0.01  # seconds of wall time between looks at whether a step is due


class SimulatedBaseNode(BaseNode):
    """A `SimulatedBase` at the scenario's start, which publishes `/clock` and serves every job,
    door and lift.

    Time passes as on the wall, but up to `speed_up` times as fast while the driver carries out an
    action and keeps up. A program that makes this node can inject faults through its attributes.
    """

    def __init__(self) -> None:
        super().__init__("simulated_base")
        scenario = self.scenario_parameter()
        geometry = require_geometry(scenario.geometry, DriveSettings())
        start, self._maps = geometry.position(scenario.problem.start), scenario.maps
        self.floor = self._home = geometry.floor(scenario.problem.start)
        self._period = 1 / self.parameter("rate", 20.0, "The driver's control_rate.", minimum=10)
        self._speed_up = self.parameter("speed_up", 1.0, "Times real time, at most.", minimum=1)
        radius = self.parameter("body_radius", 0.17, "Metres.", minimum=0)
        self.base = SimulatedBase(scenario.occupancy, Pose(*start, 0.0), radius, charger=start)
        self.silent: set[str] = set()  # topics that are left out
        self.pose_error = Pose(0.0, 0.0, 0.0)  # added to the localiser's pose
        self.variance = 0.0025  # of its x, y and yaw
        self.hold: Callable[[], bool] = lambda: False  # while true, the clock stands still
        self._nanoseconds = 10**9
        self._stepped = time.monotonic()
        self._due = {"scan": 0.0, "battery_state": 0.0}
        self._beat: Heartbeat | None = None
        self._commanded = 0  # the stamp of the last command
        kinds = {
            "pose": PoseWithCovarianceStamped,
            "scan": LaserScan,
            "battery_state": BatteryState,
        }
        self._topics = {
            topic: self.create_report_publisher(kind, topic, 1) for topic, kind in kinds.items()
        }
        self._ticks = self.create_report_publisher(Clock, "/clock", 1)
        self.create_subscription(TwistStamped, "cmd_vel", self._command, 1)
        self.create_subscription(String, HEARTBEAT_TOPIC, self._hear, HEARTBEAT_QOS)
        self.create_service(Trigger, "dock", self._dock)
        self.create_service(Trigger, "undock", self._undock)
        serve_jobs(self, scenario.jobs)
        self._operations = SimulatedOperations(self, geometry, lambda: self.seconds, self._carry)
        self.create_wall_timer(_POLL_PERIOD, self._step_if_due)

    @property
    def seconds(self) -> float:
        """The simulated time."""
        return self._nanoseconds * 1e-9

    def step(self, seconds: float) -> None:
        """Let time pass, and publish. A base at rest can take a stride of any length."""
        self.base.step(seconds)
        self._nanoseconds += round(seconds * 1e9)
        self._operations.advance()
        self._stepped, stamp = time.monotonic(), Time(nanoseconds=self._nanoseconds).to_msg()
        self._publish("pose", self._pose, stamp)
        for topic, make, period in (
            ("scan", self._scan, _SCAN_PERIOD),
            ("battery_state", self._battery, _BATTERY_PERIOD),
        ):
            if self.seconds >= self._due[topic]:
                self._due[topic] = self.seconds + period - 1e-6
                self._publish(topic, make, stamp)
        self._ticks.publish(Clock(clock=stamp))

    def _carry(self, floor: str, point: Point) -> None:
        self.floor, self.base.occupancy = floor, self._maps[floor].occupancy
        self.base.pose = Pose(*point, self.base.pose.yaw)

    def _step_if_due(self) -> None:
        beat, wait = self._beat, self._period
        if beat is not None and beat.acting and beat.time > self.seconds - 1e-6:
            answered = not beat.driving or self._commanded == self._nanoseconds
            wait = wait / self._speed_up if answered else _DRIVER_TIMEOUT
        elif beat is not None and beat.acting and beat.time > self.seconds - 1.5 * self._period:
            wait = _DRIVER_TIMEOUT  # it kept up until now, so it may only be short of CPU
        if time.monotonic() - self._stepped >= wait - _POLL_PERIOD / 2 and not self.hold():
            self.step(self._period)

    def _hear(self, message: Any) -> None:
        self._beat = Heartbeat.decode(message.data)
        self._step_if_due()

    def _command(self, message: Any) -> None:
        velocity = Velocity(message.twist.linear.x, message.twist.angular.z)
        self.base.command = velocity if math.isfinite(sum(velocity)) else Velocity()
        self._commanded = Time.from_msg(message.header.stamp).nanoseconds
        self._step_if_due()

    def _dock(self, _request: Any, response: Any) -> Any:
        response.success = self.floor == self._home and self.base.dock()
        response.message = "docked" if response.success else "too far from the charger"
        return response

    def _undock(self, _request: Any, response: Any) -> Any:
        self.base.docked, response.success = False, True
        return response

    def _publish(self, topic: str, make: Callable[[], Any], stamp: Any) -> None:
        if topic not in self.silent:
            message = make()
            message.header.stamp = stamp
            self._topics[topic].publish(message)

    def _pose(self) -> Any:
        believed = Pose(*map(sum, zip(self.base.pose, self.pose_error, strict=True)))
        plain = pose_message(self, believed, "map")
        message = PoseWithCovarianceStamped(header=plain.header)
        message.pose.pose = plain.pose
        message.pose.covariance[[0, 7, 35]] = self.variance
        return message

    def _scan(self) -> Any:
        scan = LaserScan(range_min=RANGE_MIN, range_max=RANGE_MAX, ranges=self.base.scan().tolist())
        scan.angle_min, scan.angle_max = float(ANGLES[0]), float(ANGLES[-1])
        scan.header.frame_id, scan.angle_increment = "base_link", float(ANGLES[1] - ANGLES[0])
        return scan

    def _battery(self) -> Any:
        battery = BatteryState(percentage=float(self.base.charge), present=True)
        battery.power_supply_status = (
            BatteryState.POWER_SUPPLY_STATUS_CHARGING
            if self.base.docked
            else BatteryState.POWER_SUPPLY_STATUS_DISCHARGING
        )
        return battery
