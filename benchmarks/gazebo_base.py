"""The robot of `gazebo.launch.py` as a base for `Bench`: Gazebo steps only when it is told to.

So a busy machine makes a run slower, and can delay a command only by a step or two. It needs a
sourced ROS with `ros_gz`.
"""

from __future__ import annotations

import math
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from ament_index_python.packages import get_package_prefix
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from ros_gz_interfaces.msg import Contacts
from ros_gz_interfaces.srv import ControlWorld

from safe_switch.driver.pose import Pose
from safe_switch.driver.steering import Velocity
from safe_switch.mdp.arrays import Floats
from safe_switch.sim import gazebo_robot as robot
from safe_switch.sim.gazebo_world import STEP, WORLD, Box, boxes_sdf, world_sdf
from safe_switch.sim.simulated_base import ANGLES, RANGE_MAX

_CONTROL = f"/world/{WORLD}/control"
_PATIENCE = 120.0  # seconds of wall time for any answer
_SPEED_UP = 40  # without a limit, a paused Gazebo takes a whole core
_SAME_CONTACT = 1.0  # seconds: a shorter gap does not end a contact


@dataclass
class Contact:
    """One spell of the body touching a model."""

    model: str
    visible: bool  # it reaches up to the lidar
    last: float  # Gazebo's time
    pushing: float = 0.0  # the seconds of it in which the base was told to drive forward


class GazeboBase:
    """`pose` and `contacts` are Gazebo's own. `obstacles` are what `place` has added."""

    def __init__(self, node: Any, executor: Any, walls: list[Box]) -> None:
        self._node, self._executor, self.walls = node, executor, walls
        self.pose, self.command = Pose(0.0, 0.0, 0.0), Velocity()
        self.obstacles: dict[str, Box] = {}
        self.contacts: list[Contact] = []
        self.seconds = 0.0  # of Gazebo's clock, which stands still while the robot does
        self._placed: dict[str, Box] = {}  # also those that were removed
        self._resting, self._sent = False, Velocity()
        self._scan: Floats | None = None
        self._commands = node.create_publisher(Twist, robot.COMMAND.ros_topic_name, 1)
        self._control = node.create_client(ControlWorld, _CONTROL)
        node.create_subscription(Odometry, robot.TRUE_POSE.ros_topic_name, self._moved, 100)
        node.create_subscription(Contacts, robot.CONTACTS.ros_topic_name, self._touched, 1000)
        self._connect()

    def step(self, seconds: float) -> None:
        """`seconds` must be a multiple of the period of Gazebo's poses."""
        if self._resting and not any(self.command):
            return
        if self.command != self._sent:
            twist, self._sent = Twist(), self.command
            twist.linear.x, twist.angular.z = map(float, self.command)
            self._commands.publish(twist)
        before, due = self.pose, self.seconds + seconds - STEP / 2
        self._advance(round(seconds / STEP))
        self._until(lambda: self.seconds > due, "a pose")
        self._resting = not any(self.command) and math.dist(before, self.pose) < 1e-6
        self._scan = None

    def scan(self) -> Floats:
        """The ranges to the same boxes from the true pose, which spares Gazebo all rendering."""
        if self._scan is None:
            boxes = [*self.walls, *self.obstacles.values()]
            self._scan = _ranges([box for box in boxes if _visible(box)], self.pose)
        return self._scan.copy()

    def place(self, box: Box) -> str:
        """Add an obstacle that cannot be pushed away, and give its name."""
        name = f"obstacle_{len(self._placed)}"
        model = boxes_sdf(name, [box], "0.8 0.5 0.2").replace("\n", "")
        _call("create", "EntityFactory", f"""sdf: '<sdf version="1.9">{model}</sdf>'""")
        self.obstacles[name] = self._placed[name] = box
        self._scan, self._resting = None, False
        return name

    def remove(self, name: str) -> None:
        """It is lifted out of reach. Gazebo 8.10 crashes if a model in contact is deleted."""
        _call("set_pose", "Pose", f'name: "{name}" position {{z: 100}}')
        del self.obstacles[name]
        self._scan, self._resting = None, False

    def carry_to(self, pose: Pose) -> None:
        """Stop the robot, and put it down elsewhere."""
        self.command = Velocity()
        self.step(1.0)
        turn = f"z: {math.sin(pose.yaw / 2)} w: {math.cos(pose.yaw / 2)}"
        where = f"position {{x: {pose.x} y: {pose.y}}} orientation {{{turn}}}"
        _call("set_pose", "Pose", f'name: "robot" {where}')
        self._resting = False
        self.step(2 * _SAME_CONTACT)

    def _connect(self) -> None:
        """Wait for the bridge, and then step singly, so as to stop on a step that gives a pose."""
        topics = robot.TRUE_POSE.ros_topic_name, robot.CONTACTS.ros_topic_name
        self._until(
            lambda: (
                self._control.service_is_ready()
                and self._commands.get_subscription_count()
                and all(map(self._node.count_publishers, topics))
            ),
            "the bridge",
        )
        self._until(lambda: "/true_pose" in _gz("topic", "--list"), "Gazebo")
        for _ in range(100):
            self._advance(1)
            end = time.monotonic() + 1.0
            while time.monotonic() < end:
                self._executor.spin_once(timeout_sec=0.1)
            if self.seconds:
                return
        raise TimeoutError("Gazebo gives no pose")

    def _advance(self, steps: int) -> None:
        request = ControlWorld.Request()
        request.world_control.pause, request.world_control.multi_step = True, steps
        self._control.remove_pending_request(self._control.call_async(request))

    def _until(self, condition: Callable[[], object], what: str) -> None:
        end = time.monotonic() + _PATIENCE
        while not condition():
            if time.monotonic() > end:
                raise TimeoutError(f"waited {_PATIENCE:g} s for {what}")
            self._executor.spin_once(timeout_sec=0.5)

    def _moved(self, message: Any) -> None:
        point, turn = message.pose.pose.position, message.pose.pose.orientation
        self.pose = Pose(point.x, point.y, math.remainder(2 * math.atan2(turn.z, turn.w), math.tau))
        self.seconds = _seconds(message)

    def _touched(self, message: Any) -> None:
        """Gazebo sends one after each step in which the body touches something."""
        now = _seconds(message)
        sides = (side for each in message.contacts for side in (each.collision1, each.collision2))
        for model in {side.name.partition("::")[0] for side in sides} - {"robot"}:
            spell = next((each for each in reversed(self.contacts) if each.model == model), None)
            if spell is None or now - spell.last > _SAME_CONTACT:
                box = self._placed.get(model)
                spell = Contact(model, box is None or _visible(box), now)
                self.contacts.append(spell)
            if self._sent.linear > 0:
                spell.pushing += now - spell.last
            spell.last = now


@contextmanager
def gazebo(walls: list[Box], start: Pose, radius: float) -> Iterator[GazeboBase]:
    """Runs Gazebo and its bridge, under names that no other run has."""
    name = f"judge_{os.getpid()}"
    os.environ.update(GZ_PARTITION=name, GZ_IP="127.0.0.1")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        world, config = folder / "world.sdf", folder / "bridge.yaml"
        models = [robot.robot_sdf(start, radius)]
        world.write_text(world_sdf(walls, models, speed_up=_SPEED_UP, rendering=False))
        config.write_text(robot.bridge_config([robot.COMMAND, robot.TRUE_POSE, robot.CONTACTS]))
        bridge = [
            f"{get_package_prefix('ros_gz_bridge')}/lib/ros_gz_bridge/parameter_bridge",
            f"{_CONTROL}@ros_gz_interfaces/srv/ControlWorld",
            *("--ros-args", "-p", f"config_file:={config}", "--log-level", "warn"),
            *("-r", f"__ns:=/{name}", "-r", f"{_CONTROL}:=/{name}/control"),
        ]
        for command in (["gz", "sim", "-s", "-v1", str(world)], bridge):
            process = stack.enter_context(subprocess.Popen(command))
            stack.callback(_end, process)
        context = rclpy.Context()
        remapping = ["--ros-args", "-r", f"{_CONTROL}:=/{name}/control"]
        rclpy.init(args=remapping, context=context)
        stack.callback(context.try_shutdown)
        node = rclpy.create_node(
            "judge", namespace=name, context=context, start_parameter_services=False
        )
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        yield GazeboBase(node, executor, walls)


def _end(process: subprocess.Popen[bytes]) -> None:
    process.send_signal(signal.SIGINT)
    try:
        process.wait(5)
    except subprocess.TimeoutExpired:
        process.kill()


def _gz(*arguments: str) -> str:
    return subprocess.run(["gz", *arguments], capture_output=True, text=True, check=True).stdout


def _call(service: str, kind: str, request: str) -> None:
    """One of the world's services, which not every release of the bridge can pass on."""
    answer = _gz(
        *("service", "-s", f"/world/{WORLD}/{service}", "--req", request),
        *("--reqtype", f"gz.msgs.{kind}", "--reptype", "gz.msgs.Boolean"),
        *("--timeout", f"{_PATIENCE * 1000:.0f}"),
    )
    if "data: true" not in answer:
        raise RuntimeError(f"Gazebo refused {service}: {request}")


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def _visible(box: Box) -> bool:
    return box.height > robot.LIDAR_HEIGHT


def _ranges(boxes: list[Box], pose: Pose) -> Floats:
    """The slab method, on each of `ANGLES` and in each box's own frame."""
    seen_from = np.reshape([box.pose.inverse().compose(pose) for box in boxes], (-1, 3))
    halves = np.reshape([(box.length / 2, box.width / 2) for box in boxes], (-1, 2))
    bearings = seen_from[:, 2:] + ANGLES
    directions = np.stack([np.cos(bearings), np.sin(bearings)])  # [axis, box, beam]
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = ((way * halves - seen_from[:, :2]).T[..., None] / directions for way in (-1, 1))
    enters, leaves = np.minimum(low, high).max(axis=0), np.maximum(low, high).min(axis=0)
    hit = (enters > 0) & (enters <= leaves) & (enters < RANGE_MAX)
    return np.where(hit, enters, math.inf).min(axis=0, initial=math.inf)
